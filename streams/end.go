package streams

import (
	"encoding/binary"
	"fmt"
	"time"
)

// End is the publisher's signed word that a stream is over. Without one, a
// stream was cut short.
type End struct {
	// Final is the position after the last piece.
	Final Cursor
	// Length is the DTS of the last frame.
	Length time.Duration

	sealed []byte
}

// Bytes returns the end as it is sent and stored.
func (e *End) Bytes() []byte { return e.sealed }

func (e *End) appendBody(b []byte) []byte {
	return binary.AppendUvarint(appendCursor(b, e.Final), uint64(e.Length.Microseconds()))
}

// OpenEnd verifies and decodes the end of this stream.
func (d *Descriptor) OpenEnd(sealed []byte) (*End, error) {
	if err := checkSeal(d.Publisher, forEnd, d.ID, sealed); err != nil {
		return nil, fmt.Errorf("end of stream: %w", err)
	}
	body, _, _ := splitSealed(sealed)
	r := reader{rest: body}
	e := &End{Final: r.cursor(), Length: r.time(), sealed: sealed}
	if r.err != nil || len(sealed) > MaxPieceSize {
		return nil, fmt.Errorf("end of stream: %w", errMalformed)
	}
	return e, nil
}
