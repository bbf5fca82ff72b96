// Package rtpin turns RTP packets, from RTSP or WebRTC, into pictures and sound.
package rtpin

import (
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/rtp"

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

	rate    int64
	payload payload

	started  bool
	sequence uint16
	// ticks is the last timestamp, unwrapped; offset turns it into session time.
	ticks  int64
	offset time.Duration
}

// payload unpacks one codec.
type payload interface {
	read(p *rtp.Packet, at time.Duration) error
	lose()
}

// NewTrack returns nil if the format cannot be carried.
func NewTrack(f format.Format, out *media.Normalizer) *Track {
	payload := newPayload(f, out)
	if payload == nil || f.ClockRate() <= 0 {
		return nil
	}
	return &Track{rate: int64(f.ClockRate()), payload: payload}
}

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
	}
	t.ticks = media.Unwrap(int64(p.Timestamp), t.ticks, 32)
	return lost, t.payload.read(p, media.Ticks(t.ticks, t.rate)+t.offset)
}

func (t *Track) start(timestamp uint32, arrival time.Duration) {
	if t.Origin != nil {
		if stated := media.Ticks(int64(int32(timestamp-*t.Origin)), t.rate); (stated - arrival).Abs() < maxOriginError {
			arrival = stated
		}
	}
	t.started, t.ticks = true, int64(timestamp)
	t.offset = arrival - media.Ticks(t.ticks, t.rate)
}
