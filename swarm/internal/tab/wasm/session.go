//go:build js

package main

import (
	"context"
	"crypto/rand"
	"sync"
	"syscall/js"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
)

const (
	// maxBatch is how many bytes of frames fill one message. Every browser's data channels take twice that.
	maxBatch = 16 << 10
	// playEvery gives the player a few frames at a time. Waking it, the page and
	// the video element costs more than the frames themselves.
	playEvery = 45 * time.Millisecond
)

// session drives one stream's [tab.Tab], and is its [tab.Browser].
type session struct {
	// host is the Worker's side: a TabHost of wasm.d.ts.
	host   js.Value
	secret tab.Secret
	began  time.Time
	codec  *tab.Codec
	feed   *feed
	stop   context.CancelFunc

	mu sync.Mutex
	// tab is nil once the session is closed.
	tab     *tab.Tab
	timer   *time.Timer
	timerAt mesh.Time
	playAt  mesh.Time
	// batches holds the frames of one step, since each call into JavaScript is dear.
	batches map[tab.Conn][]byte
}

func open(stream, key, quality string, sharing int, host js.Value) (*session, error) {
	id, err := streams.ParseID(stream)
	if err != nil {
		return nil, err
	}
	choice := tab.Choice{Sharing: tab.Sharing(sharing), Top: streams.Full, Auto: quality == "auto"}
	if !choice.Auto {
		if choice.Top, err = streams.ParseLayer(quality); err != nil {
			return nil, err
		}
	}
	s := &session{host: host, began: time.Now(), codec: tab.NewCodec(nil), feed: newFeed(), batches: map[tab.Conn][]byte{}}
	_, _ = rand.Read(s.secret[:]) // never fails
	s.tab = tab.New(s.now(), s, s.secret, id, choice)
	s.timer = time.AfterFunc(mesh.Never, func() {
		s.step(func(now mesh.Time) {
			s.timerAt = 0
			s.tab.Tick(now)
		})
	})
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	go play(ctx, s.feed, key, playback.Config{Top: choice.Top, Delay: tab.Delay, Report: func(slack time.Duration, stalled bool) {
		s.step(func(mesh.Time) { s.tab.ReportSlack(slack, stalled) })
	}}, host)
	return s, nil
}

func (s *session) now() mesh.Time { return mesh.Epoch + time.Since(s.began) }

// step gives the tab an event, and does what it asks in return.
func (s *session) step(event func(now mesh.Time)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tab == nil {
		return
	}
	now := s.now()
	event(now)
	s.tab.Drain(now)
	for c := range s.batches {
		s.flush(c)
	}
	if now >= s.playAt {
		s.playAt = now + playEvery
		s.feed.wake()
	}
	if at := s.tab.Deadline(); at != s.timerAt {
		s.timerAt = at
		s.timer.Reset(at - now)
	}
}

// methods returns the object that the Worker calls: a Tab of wasm.d.ts.
func (s *session) methods() js.Value {
	object := js.Global().Get("Object").New()
	var funcs []js.Func
	method := func(name string, call func(now mesh.Time, args []js.Value) any) {
		f := js.FuncOf(func(_ js.Value, args []js.Value) (result any) {
			s.step(func(now mesh.Time) { result = call(now, args) })
			return result
		})
		funcs = append(funcs, f)
		object.Set(name, f)
	}
	onConn := func(name string, call func(now mesh.Time, c tab.Conn, args []js.Value)) {
		method(name, func(now mesh.Time, args []js.Value) any {
			call(now, tab.Conn(args[0].Int()), args[1:])
			return nil
		})
	}
	onConn("opened", func(now mesh.Time, c tab.Conn, _ []js.Value) {
		if c == tab.Gateway {
			s.batches[c] = s.secret.Hello()
		}
		s.tab.Opened(now, c)
	})
	onConn("closed", func(now mesh.Time, c tab.Conn, _ []js.Value) { s.tab.Closed(now, c) })
	onConn("receive", func(now mesh.Time, c tab.Conn, args []js.Value) { s.tab.Receive(now, c, fromJS(args[0])) })
	onConn("described", func(_ mesh.Time, c tab.Conn, args []js.Value) { s.tab.Described(c, []byte(args[0].String())) })
	onConn("setFull", func(_ mesh.Time, c tab.Conn, args []js.Value) { s.tab.SetFull(c, args[0].Bool()) })
	method("setSharing", func(now mesh.Time, args []js.Value) any {
		s.tab.SetSharing(now, tab.Sharing(args[0].Int()))
		return nil
	})
	method("status", func(mesh.Time, []js.Value) any {
		st := s.tab.Status()
		return map[string]any{
			"quality": min(st.Top, streams.Full).String(), "parents": st.Parents, "children": st.Children,
			"fromGateway": st.FromGateway, "relaying": st.Relaying, "sentBytes": st.SentBytes, "receivedBytes": st.ReceivedBytes,
		}
	})
	var closeFunc js.Func
	closeFunc = js.FuncOf(func(js.Value, []js.Value) any {
		s.close()
		for _, f := range append(funcs, closeFunc) {
			f.Release()
		}
		return nil
	})
	object.Set("close", closeFunc)
	return object
}

func (s *session) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tab = nil
	s.timer.Stop()
	s.stop()
}

func (s *session) Send(c tab.Conn, m mesh.Message) {
	if s.batches[c] = s.codec.AppendFrame(s.batches[c], m); len(s.batches[c]) >= maxBatch {
		s.flush(c)
	}
}

func (s *session) flush(c tab.Conn) {
	s.host.Call("send", int(c), toJS(s.batches[c]))
	delete(s.batches, c)
}

func (s *session) Connect(c tab.Conn, caller bool) { s.host.Call("connect", int(c), caller) }

func (s *session) Describe(c tab.Conn, data []byte) { s.host.Call("describe", int(c), string(data)) }

func (s *session) Close(c tab.Conn) {
	delete(s.batches, c)
	s.host.Call("close", int(c))
}

func (s *session) Deliver(e streams.Event) { s.feed.add(e) }

func (s *session) Finish() { s.feed.finish() }
