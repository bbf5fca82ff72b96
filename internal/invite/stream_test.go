package invite

import (
	"context"
	"errors"
	"io"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

// steady is a phone that sends ten frames a second, or at rate 0 never connects.
type steady struct {
	rate   streams.Bitrate
	closed chan struct{}
}

func (s steady) Opening(context.Context) ([]streams.Frame, error) {
	if s.rate == 0 {
		<-s.closed
		return nil, errors.New("closed")
	}
	return nil, nil
}

func (s steady) Next(context.Context) (streams.Frame, error) {
	time.Sleep(time.Second / 10)
	return streams.Frame{Data: make([]byte, s.rate/80)}, nil
}

func (s steady) Close() error { close(s.closed); return nil }

var _ ingest.Source = steady{}

func TestAStreamEndsProperlyAtEachLimit(t *testing.T) {
	for name, c := range map[string]struct {
		rate     streams.Bitrate
		maxBytes int64
		want     error
		after    time.Duration
	}{
		"at the most it may send, it lasts": {maxRate, math.MaxInt64, errExpired, time.Minute},
		"twice that":                        {2 * maxRate, math.MaxInt64, errTooFast, burstTime},
		"the recording is full":             {streams.Mbps, 1_250_000, errFull, 10 * time.Second},
		"no video comes":                    {0, math.MaxInt64, errNoVideo, firstFrameTime},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			st := newStream(steady{c.rate, make(chan struct{})}, start.Add(time.Minute), c.maxBytes)
			_, err := st.Opening(t.Context())
			for err == nil {
				_, err = st.Next(t.Context())
			}
			if took := time.Since(start); !errors.Is(err, io.EOF) || !errors.Is(st.refusal(), c.want) || (took-c.after).Abs() > time.Second/5 {
				t.Errorf("%s: %v after %v, because %v", name, err, took, st.refusal())
			}
		})
	}
}
