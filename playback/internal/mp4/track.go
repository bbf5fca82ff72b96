package mp4

import (
	"bytes"
	"math"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	pictureID = 1
	soundID   = 2

	pictureScale = 90000
	movieScale   = 90000

	// usualFrame stands in for the length of a picture that has no neighbour.
	usualFrame = time.Second / 30
)

// track is what fragments and files both know of a track.
type track struct {
	id, scale int // zero until configured
	entry     []byte

	width, height int
	rotation      uint8
	// inBand puts parameters in front of keyframes too. It is set once they have
	// changed, since many players read only the first sample entry, and for AV1,
	// whose mapping to MP4 demands it.
	inBand bool

	sound codec.Sound
	// next is where the last sample of sound ended.
	next    int64
	sounded bool
}

func (t *track) configure(f streams.Frame) (err error) {
	if f.Track == streams.SoundTrack {
		if t.sound, err = codec.ParseSound(f); err != nil {
			return err
		}
		if t.id == 0 {
			t.id, t.scale = soundID, t.sound.Rate
		}
		t.entry = soundEntry(f, t.sound)
		return nil
	}
	entry, width, height, err := pictureEntry(f)
	if err != nil {
		return err
	}
	t.inBand = t.inBand || f.Codec == streams.AV1 || t.id != 0 && !bytes.Equal(entry, t.entry)
	t.id, t.scale, t.entry = pictureID, pictureScale, entry
	t.width, t.height, t.rotation = width, height, f.Rotation
	return nil
}

// appendSample appends a frame's data as MP4 stores it.
func (t *track) appendSample(b []byte, f streams.Frame) []byte {
	if t.inBand {
		b = codec.AppendParams(b, f)
	}
	return append(b, f.Data...)
}

// placeSound times a frame of sound. It joins it to the last unless they are
// half a frame apart, since timestamps are rounded and players click at gaps.
func (t *track) placeSound(at time.Duration, data []byte) (start, length int64) {
	length = max(t.sound.Samples(data)*int64(t.scale)/int64(t.sound.Rate), 1)
	start = codec.Ticks(at, t.scale)
	if gap := start - t.next; t.sounded && gap > -length/2 && gap < length/2 {
		start = t.next
	}
	t.next, t.sounded = start+length, true
	return start, length
}

// box describes the track. Its length on the movie's clock is shown, and that
// of its samples on its own clock is stored.
func (t *track) box(shown, stored int64, edits []byte, tables ...[]byte) []byte {
	const enabled, undetermined, selfContained = 3, 0x55c4, 1
	volume, handler, header := 0, "vide", Box("vmhd", u32(1), zeros(8))
	if t.id == soundID {
		volume, handler, header = 0x100, "soun", Box("smhd", zeros(8))
	}
	return Box("trak",
		Box("tkhd", u32(version1|enabled), zeros(16), u32(t.id, 0), u64(shown), zeros(12), u16(volume, 0),
			matrix(t.rotation, t.width, t.height), u16(t.width, 0, t.height, 0)),
		edits,
		Box("mdia",
			Box("mdhd", u32(version1), zeros(16), u32(t.scale), u64(stored), u16(undetermined, 0)),
			Box("hdlr", zeros(8), []byte(handler), zeros(13)),
			Box("minf", header, Box("dinf", Box("dref", u32(0, 1), Box("url ", u32(selfContained)))), Box("stbl", tables...))))
}

// matrix turns a picture clockwise, and moves it back to the origin.
func matrix(quarterTurns uint8, width, height int) []byte {
	const one = 1 << 16
	m := [4][6]int{
		{one, 0, 0, one, 0, 0},
		{0, one, -one, 0, height, 0},
		{-one, 0, 0, -one, width, height},
		{0, -one, one, 0, 0, width},
	}[quarterTurns%4]
	return u32(m[0], m[1], 0, m[2], m[3], 0, m[4]<<16, m[5]<<16, 1<<30)
}

func movieHeader(length int64) []byte {
	const normalRate, fullVolume = 1 << 16, 1 << 8
	return Box("mvhd", u32(version1), zeros(16), u32(movieScale), u64(length), u32(normalRate), u16(fullVolume), zeros(10),
		matrix(0, 0, 0), zeros(24), u32(soundID+1))
}

// slot is 0 for a frame of picture and 1 for one of sound.
func slot(f streams.Frame) int {
	if f.Track == streams.SoundTrack {
		return 1
	}
	return 0
}

// firstTime is the earliest time among frames.
func firstTime(frames []streams.Frame) time.Duration {
	first := time.Duration(math.MaxInt64)
	for _, f := range frames {
		first = min(first, f.DTS, f.PTS)
	}
	return first
}
