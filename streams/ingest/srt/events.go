package srt

import (
	"sync"
	"sync/atomic"
	"time"

	gosrt "github.com/datarhei/gosrt"
)

const (
	goodbyeTopic = "control:recv:shutdown:dump"
	refusalTopic = "handshake:recv:error"

	// drainMargin is added to a connection's latency, for its reader to catch up,
	// and maxDrain bounds the sum.
	drainMargin = 300 * time.Millisecond
	maxDrain    = 5 * time.Second
)

// events stands in for the library's logger, which is the only one that it tells
// why it refuses a handshake, or that an encoder has closed its connection.
//
// At such a goodbye the library discards what it holds for its latency, which is
// the end of the stream. So the logger waits until the rest has been read.
type events struct {
	gosrt.Logger
	refused func(reason string)
	watched sync.Map // of socket id to func()
}

// watch returns a function that reports whether conn's encoder said goodbye.
func (e *events) watch(conn gosrt.Conn) (said func() bool, forget func()) {
	var heard atomic.Bool
	forgotten := make(chan struct{})
	e.watched.Store(conn.SocketId(), func() {
		heard.Store(true)
		var stats gosrt.Statistics
		conn.Stats(&stats)
		select {
		case <-time.After(min(time.Duration(stats.Instantaneous.MsRecvTsbPdDelay)*time.Millisecond+drainMargin, maxDrain)):
		case <-forgotten:
		}
	})
	return heard.Load, func() {
		e.watched.Delete(conn.SocketId())
		close(forgotten)
	}
}

func (e *events) Print(topic string, socket uint32, _ int, message func() string) {
	switch topic {
	case refusalTopic:
		e.refused(message())
	case goodbyeTopic:
		found, _ := e.watched.Load(socket)
		if drain, ok := found.(func()); ok {
			drain()
		}
	}
}
