package srt

import (
	"sync"
	"sync/atomic"
	"time"

	gosrt "github.com/datarhei/gosrt"
)

const (
	goodbyeTopic = "control:recv:shutdown:dump"

	// drainMargin is added to a connection's latency, for its reader to catch up,
	// and maxDrain bounds the sum.
	drainMargin = 300 * time.Millisecond
	maxDrain    = 5 * time.Second
)

// goodbyes notices when an encoder closes its connection. The library then
// discards what it holds for its latency, which is the end of the stream, and
// gives the same error as for a timeout. Its logger is called just before that,
// and is the one place in which to note the goodbye and let the rest be read.
type goodbyes struct {
	gosrt.Logger
	watched sync.Map // of socket id to func()
}

// watch returns a function that reports whether conn's encoder said goodbye.
func (g *goodbyes) watch(conn gosrt.Conn) (said func() bool, forget func()) {
	var heard atomic.Bool
	forgotten := make(chan struct{})
	g.watched.Store(conn.SocketId(), func() {
		heard.Store(true)
		var stats gosrt.Statistics
		conn.Stats(&stats)
		select {
		case <-time.After(min(time.Duration(stats.Instantaneous.MsRecvTsbPdDelay)*time.Millisecond+drainMargin, maxDrain)):
		case <-forgotten:
		}
	})
	return heard.Load, func() {
		g.watched.Delete(conn.SocketId())
		close(forgotten)
	}
}

func (g *goodbyes) Print(topic string, socket uint32, _ int, _ func() string) {
	if topic != goodbyeTopic {
		return
	}
	found, _ := g.watched.Load(socket)
	if drain, ok := found.(func()); ok {
		drain()
	}
}
