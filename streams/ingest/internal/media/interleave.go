package media

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// interleaveWindow covers how far muxers let one track run ahead of another.
const interleaveWindow = 1500 * time.Millisecond

// Interleaver puts frames of all tracks in order of time. It reads ahead, which
// costs a file nothing and would delay a live source.
type Interleaver struct {
	Output
	held  []streams.Frame
	bytes int
}

// Put implements [Output].
func (v *Interleaver) Put(f streams.Frame) error {
	i := len(v.held)
	for i > 0 && v.held[i-1].DTS > f.DTS {
		i--
	}
	v.held, v.bytes = slices.Insert(v.held, i, f), v.bytes+len(f.Data)
	for v.held[len(v.held)-1].DTS-v.held[0].DTS > interleaveWindow || len(v.held) > maxHeldFrames || v.bytes > maxHeldBytes {
		if err := v.release(); err != nil {
			return err
		}
	}
	return nil
}

// Flush gives out all that is held.
func (v *Interleaver) Flush() error {
	for len(v.held) > 0 {
		if err := v.release(); err != nil {
			return err
		}
	}
	return nil
}

func (v *Interleaver) release() error {
	f := v.held[0]
	v.held[0] = streams.Frame{}
	v.held, v.bytes = v.held[1:], v.bytes-len(f.Data)
	return v.Output.Put(f)
}
