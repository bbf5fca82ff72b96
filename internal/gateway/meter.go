package gateway

import (
	"net/http"
	"sync/atomic"
	"time"
)

const (
	// yieldTime is how long live video can hold up all else before that gets a turn.
	yieldTime = 50 * time.Millisecond
	// yieldStep is how often the one whose turn is next looks again.
	yieldStep = 2 * time.Millisecond
	// tailTime covers the end of an answer, which is sent after its handler has returned.
	tailTime = time.Second
)

// meter shares the node's upload out among connections. Live video goes first, so
// that a crowd that loads the page or a recording does not stall those who watch.
type meter struct {
	// spend is nil if nothing limits the upload.
	spend func(bytes int) (int, error)
	// liveWaiting counts the live writes that are in spend. Others hold turn meanwhile.
	liveWaiting atomic.Int32
	turn        chan struct{}
}

// grant waits until some of so many bytes may be sent, and says how many.
func (m *meter) grant(bytes int, live bool) (int, error) {
	switch {
	case m.spend == nil:
		return bytes, nil
	case live:
		m.liveWaiting.Add(1)
		defer m.liveWaiting.Add(-1)
		return m.spend(bytes)
	}
	m.turn <- struct{}{}
	defer func() { <-m.turn }()
	for waited := time.Duration(0); m.liveWaiting.Load() > 0 && waited < yieldTime; waited += yieldStep {
		time.Sleep(yieldStep)
	}
	return m.spend(bytes)
}

// sendFirst marks a request's connection as one of live video, until done is called.
func sendFirst(r *http.Request) (done func()) {
	c := connOf(r)
	c.live.Add(1)
	return func() { time.AfterFunc(tailTime, func() { c.live.Add(-1) }) }
}
