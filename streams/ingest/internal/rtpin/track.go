// Package rtpin turns RTP packets, from RTSP or WebRTC, into pictures and sound.
package rtpin

import (
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// maxOriginError is how far a track's first packet may be from where its stated
// origin puts it. Cameras that send a cached keyframe first are seconds off;
// those that state nonsense, hours.
const maxOriginError = 10 * time.Second

// Track follows one stream of packets, which must come in order.
type Track struct {
	// Origin, if set, is the timestamp of the session's start. Otherwise tracks
	// are put in step by when their first packets came.
	Origin *uint32

	// Live says that the sender is a camera, whose clocks may drift.
	Live bool
	// Rate is that of the timestamps. It starts as the usual one of the format.
	Rate int64

	out     *media.Normalizer
	isSound bool
	payload payload

	started  bool
	sequence uint16
	// ticks is the last timestamp, unwrapped; offset turns it into session time.
	ticks  int64
	offset time.Duration
	clock  clock
	// last is the latest timestamp's stamp, and delay how long after it it came.
	last  stamp
	delay time.Duration
}

// stamp is a packet's time in the session.
type stamp struct {
	time time.Duration
	// onTime says that the packet came when its timestamp says that it should.
	onTime bool
}

func (s stamp) picture(c streams.Codec, units [][]byte) media.Picture {
	return media.Picture{Codec: c, PTS: s.time, NoDTS: true, OnTime: s.onTime, Units: units}
}

// payload unpacks one codec.
type payload interface {
	read(p *rtp.Packet, at stamp) error
	lose()
	end() error
}

// NewTrack returns nil if the format cannot be carried. Params are the parameter
// sets of video, where the session's description gives them.
func NewTrack(f format.Format, out *media.Normalizer, params ...[]byte) *Track {
	t := &Track{out: out, payload: picturePayload(f, out, params)}
	if t.isSound = t.payload == nil; t.isSound {
		t.payload = soundPayload(f, out)
	}
	if t.payload == nil || f.ClockRate() <= 0 {
		return nil
	}
	t.Rate = int64(f.ClockRate())
	return t
}

// Report takes the sender's word on how its clock relates to real time.
func (t *Track) Report(r *rtcp.SenderReport) { t.clock.report(r, t.Rate) }

// End says that no more packets come.
func (t *Track) End() error { return t.payload.end() }

// Read takes a packet that came the given time into the session, and reports
// whether some were lost before it.
func (t *Track) Read(p *rtp.Packet, arrival time.Duration) (lost bool, err error) {
	if lost = t.started && p.SequenceNumber != t.sequence+1; lost {
		t.payload.lose()
	}
	if t.sequence = p.SequenceNumber; len(p.Payload) == 0 { // padding, to probe the link
		return lost, nil
	}
	if !t.started {
		t.start(p.Timestamp, arrival)
		t.advance(arrival)
	} else if ticks := media.Unwrap(int64(p.Timestamp), t.ticks, 32); ticks != t.ticks {
		t.ticks = ticks
		t.advance(arrival)
	}
	return lost, t.payload.read(p, t.last)
}

// advance works out the stamp of a new timestamp.
func (t *Track) advance(arrival time.Duration) {
	at := media.Ticks(t.ticks, t.Rate) + t.offset
	delay := arrival - at
	t.last, t.delay = stamp{time: at, onTime: (delay - t.delay).Abs() < arrivalError}, delay
	switch drift := t.clock.drift(at, arrival); {
	case !t.Live:
	case t.isSound:
		t.out.Drift(drift)
	default:
		t.last.time += t.clock.slew(drift, arrival)
	}
}

func (t *Track) start(timestamp uint32, arrival time.Duration) {
	if t.Origin != nil {
		if stated := media.Ticks(int64(int32(timestamp-*t.Origin)), t.Rate); (stated - arrival).Abs() < maxOriginError {
			arrival = stated
		}
	}
	t.started, t.ticks = true, int64(timestamp)
	t.offset = arrival - media.Ticks(t.ticks, t.Rate)
}
