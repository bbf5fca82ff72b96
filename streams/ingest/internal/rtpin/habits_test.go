package rtpin

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
)

// unitByUnit sends each unit in a packet of its own, and lets edit change that.
func unitByUnit(frames []streams.Frame, edit func(p *rtp.Packet, picture, unit, units int)) (packets []*rtp.Packet) {
	for i, f := range frames {
		units := codec.AllUnits(f)
		for j, unit := range units {
			p := &rtp.Packet{Payload: unit}
			p.SequenceNumber, p.Timestamp, p.Marker = uint16(len(packets)), uint32(codec.Ticks(f.PTS, 90000)), j == len(units)-1
			edit(p, i, j, len(units))
			packets = append(packets, p)
		}
	}
	return packets
}

func TestWhereAPictureEnds(t *testing.T) {
	for name, options := range map[string]string{"H.264": "-slices 4", "H.265": rig.H265 + "-s 160x192 -x265-params slices=3:log-level=none"} {
		sent := rig.Frames(t, rig.Clip(t, "a.mp4", "-an -t 1 "+options))
		for habit, edit := range map[string]func(p *rtp.Packet, picture, unit, units int){
			"the marker ends the picture": func(*rtp.Packet, int, int, int) {},
			"a marker on every unit":      func(p *rtp.Packet, _, _, _ int) { p.Marker = true },
			"on every unit of keyframes":  func(p *rtp.Packet, picture, _, _ int) { p.Marker = p.Marker || sent[picture].Entry },
			"on the first unit":           func(p *rtp.Packet, picture, unit, _ int) { p.Marker = unit == 0 || picture == len(sent)-1 },
			"no marker until the end":     func(p *rtp.Packet, picture, _, _ int) { p.Marker = p.Marker && picture == len(sent)-1 },
			"a timestamp for each slice":  func(p *rtp.Packet, _, unit, _ int) { p.Timestamp += uint32(unit) },
			"two pictures, one timestamp": func(p *rtp.Packet, _, _, _ int) { p.Timestamp -= p.Timestamp % 6000 },
		} {
			if got := receive(h264, unitByUnit(sent, edit)); !slices.EqualFunc(got, sent, rig.SamePicture) {
				t.Errorf("%s, %s: %d pictures differ from the %d sent", name, habit, len(got), len(sent))
			}
		}
	}
}

func TestATrueMarkerSavesTheWaitForTheNextPicture(t *testing.T) {
	sent := rig.Frames(t, rig.Clip(t, "a.mp4", "-an -t 0.5 -slices 2"))
	var got recorder
	out := media.NewNormalizer(&got, nil)
	out.Expect(true, false)
	track := NewTrack(h264, out)
	for _, p := range unitByUnit(sent, func(*rtp.Packet, int, int, int) {}) {
		_, _ = track.Read(p, 0)
	}
	if len(got) != len(sent) {
		t.Errorf("%d of %d pictures are out", len(got), len(sent))
	}
}

func TestOneWrongTimestampMovesNoOtherPicture(t *testing.T) {
	for _, options := range []string{"-bf 0", "-bf 3"} {
		sent := rig.Frames(t, rig.Clip(t, "a.mp4", "-an "+options))
		for _, wrong := range []int{17, 20, 21, 22} { // 20 is a keyframe
			for _, by := range []time.Duration{-time.Hour, -3 * time.Second, 3 * time.Second, time.Hour} {
				got := receive(h264, unitByUnit(sent, func(p *rtp.Packet, picture, _, _ int) {
					if picture == wrong {
						p.Timestamp += uint32(codec.Ticks(by, 90000))
					}
				}))
				rig.Check(t, got)
				if !slices.EqualFunc(got, sent, rig.SamePicture) {
					t.Fatalf("%s, picture %d off by %v: %d of %d came", options, wrong, by, len(got), len(sent))
				}
				for i := range got {
					if off := got[i].PTS - got[0].PTS - (sent[i].PTS - sent[0].PTS); off.Abs() > time.Millisecond && (i != wrong || off.Abs() > time.Second/5) {
						t.Fatalf("%s, picture %d off by %v: picture %d moved by %v", options, wrong, by, i, off)
					}
				}
			}
		}
	}
}

// drifter is a track whose packets each hold the true time at which they were sent.
type drifter struct {
	*Track
	// speed is that of its clock, and period that of its packets by that clock.
	speed  float64
	period time.Duration
	head   string
	sent   int
}

func (d *drifter) due() time.Duration {
	return time.Duration(float64(time.Duration(d.sent)*d.period) / d.speed)
}

func (d *drifter) send(report func(truth time.Duration) time.Duration) {
	now, ticks := d.due(), uint32(codec.Ticks(time.Duration(d.sent)*d.period, int(d.Rate)))
	p := &rtp.Packet{Header: rtp.Header{SequenceNumber: uint16(d.sent), Timestamp: ticks, Marker: true}}
	p.Payload = fmt.Appendf([]byte(d.head), "|%d", now)
	jitter := time.Duration(int(now.Seconds())%7) * 10 * time.Millisecond
	_, _ = d.Read(p, now+jitter)
	if d.sent++; report != nil && d.sent%int(5*time.Second/d.period) == 1 {
		d.Report(&rtcp.SenderReport{NTPTime: uint64(report(now).Seconds() * (1 << 32)), RTPTime: ticks})
	}
}

func TestDriftingClocks(t *testing.T) {
	const ms, length = time.Millisecond, 4 * time.Minute
	truly := func(now time.Duration) time.Duration { return now }
	for name, c := range map[string]struct {
		picture, sound float64
		report         func(time.Duration) time.Duration
		// within bounds how far apart the tracks get, and pace how far pictures get from real time.
		within, pace time.Duration
	}{
		"true clocks":                 {1, 1, truly, ms, ms},
		"true clocks, no reports":     {1, 1, nil, ms, ms},
		"fast sound":                  {1, 1.02, truly, 110 * ms, ms},
		"slow sound":                  {1, 0.98, truly, 110 * ms, ms},
		"fast pictures":               {1.02, 1, truly, 110 * ms, 110 * ms},
		"both a little slow":          {0.999, 0.999, truly, 50 * ms, 25 * ms},
		"fast sound, no reports":      {1, 1.002, nil, 250 * ms, ms},
		"the wall clock is set":       {1, 1, func(now time.Duration) time.Duration { return now + now/time.Minute*time.Hour }, ms, ms},
		"the wall clock stands still": {1, 1, func(time.Duration) time.Duration { return time.Hour }, ms, ms},
		"false reports":               {1, 1, func(now time.Duration) time.Duration { return now * 11 / 10 }, 320 * ms, 320 * ms},
	} {
		var frames recorder
		out := media.NewNormalizer(&frames, nil)
		sets := [][]byte{[]byte("\x67\x42\x00\x1e\x80"), []byte("\x68\xc0")}
		tracks := []*drifter{
			{Track: NewTrack(h264, out, sets...), speed: c.picture, period: 40 * ms, head: "\x65\x88"},
			{Track: NewTrack(&format.Opus{}, out), speed: c.sound, period: 20 * ms, head: "\xf8"},
		}
		for tracks[0].due() < length {
			next := slices.MinFunc(tracks, func(a, b *drifter) int { return cmp.Compare(a.due(), b.due()) })
			next.Live = true
			next.send(c.report)
		}
		rig.Check(t, frames)
		// Sound is timed as by a player that only counts samples.
		var played, pictureOff, apart, pace time.Duration
		for _, f := range frames {
			var truth time.Duration
			_, _ = fmt.Sscan(string(f.Data[bytes.LastIndexByte(f.Data, '|')+1:]), &truth)
			if f.Track == streams.VideoTrack {
				pictureOff = f.PTS - truth
				pace = max(pace, pictureOff.Abs())
			} else if apart, played = max(apart, (played-truth-pictureOff).Abs()), played+20*ms; f.PTS+20*ms != played {
				t.Fatalf("%s: sound has a gap at %v", name, f.PTS)
			}
		}
		if n := len(rig.Track(frames, streams.VideoTrack)); n != tracks[0].sent || apart > c.within || pace > c.pace {
			t.Errorf("%s: %d of %d pictures, up to %v from the sound and %v from real time", name, n, tracks[0].sent, apart, pace)
		}
	}
}

func TestOneWrongTimestampMovesNoOtherSound(t *testing.T) {
	for _, by := range []int32{-3 * 8000, 3 * 8000} {
		var packets []*rtp.Packet
		for i := range 40 { // each makes two or three frames
			packets = append(packets, &rtp.Packet{Header: rtp.Header{SequenceNumber: uint16(i), Timestamp: uint32(640 * i)}, Payload: make([]byte, 640)})
		}
		packets[20].Timestamp += uint32(by)
		frames := receive(&format.G711{SampleRate: 8000, ChannelCount: 1}, packets)
		for i, f := range frames {
			if len(frames) != 100 || f.PTS != time.Duration(i)*32*time.Millisecond {
				t.Fatalf("off by %d: frame %d of %d is at %v", by, i, len(frames), f.PTS)
			}
		}
	}
}
