package gateway

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// accept serves the connections that come to l, until the server closes.
func (s *Server) accept(l net.Listener) {
	ready := &readyConns{Listener: l, conns: make(chan net.Conn), closed: s.ctx.Done()}
	config := s.tlsConfig()
	s.tasks.Go(func() { _ = s.http.Serve(ready) }) // it ends only when closed, and closes l
	s.tasks.Go(func() {
		for {
			raw, err := l.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil { // out of file descriptors, most likely
				s.log.Debug("the gateway could not accept a connection", "error", err)
				time.Sleep(100 * time.Millisecond)
			} else if c := s.newConn(raw); c != nil {
				s.tasks.Go(func() { ready.add(c.negotiate(s.ctx, config)) })
			}
		}
	})
}

// readyConns is the listener that the HTTP server sees.
type readyConns struct {
	net.Listener
	conns  chan net.Conn
	closed <-chan struct{}
}

func (l *readyConns) add(c net.Conn) {
	select {
	case l.conns <- c:
	case <-l.closed:
		_ = c.Close() // nothing was sent
	}
}

func (l *readyConns) Accept() (net.Conn, error) {
	select {
	case c := <-l.conns:
		return c, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

// conn is a client's connection, below TLS. All that it sends is counted and paced.
type conn struct {
	net.Conn
	server  *Server
	release func()
	// peeked has been read from Conn, and is yet to be returned by Read.
	peeked []byte
	sent   atomic.Int64
	// live counts the answers of live video that are under way.
	live atomic.Int32
	// deadline is the write deadline that the connection's user set, if any.
	deadline atomic.Pointer[time.Time]
}

// newConn closes raw and returns nil if that is one connection too many.
func (s *Server) newConn(raw net.Conn) *conn {
	c := &conn{Conn: raw, server: s, release: func() {}}
	if from := addressIn(raw.RemoteAddr().String()); !s.isProxy(from) {
		if s.connections.take(from) != nil {
			_ = raw.Close() // nothing was sent
			return nil
		}
		c.release = sync.OnceFunc(func() { s.connections.give(from) })
		tune(raw)
	}
	return c
}

// negotiate tells TLS from plain HTTP by the first byte, so that one port can
// also redirect to HTTPS and answer either of ACME's challenges.
func (c *conn) negotiate(ctx context.Context, config *tls.Config) net.Conn {
	const handshakeRecord = 22
	if config == nil {
		return c
	}
	defer context.AfterFunc(ctx, func() { _ = c.Close() })()
	first := make([]byte, 1)
	_ = c.SetReadDeadline(time.Now().Add(headerTime)) // the read fails too
	if _, err := io.ReadFull(c.Conn, first); err != nil {
		_ = c.Close() // the HTTP server finds it closed
		return c
	}
	if c.peeked = first; first[0] == handshakeRecord {
		return tls.Server(c, config)
	}
	return c
}

func (c *conn) Read(p []byte) (int, error) {
	if len(c.peeked) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.peeked)
	c.peeked = c.peeked[n:]
	return n, nil
}

// Write gives up on a client that takes nothing for stallTime, however long the write.
func (c *conn) Write(p []byte) (written int, err error) {
	const chunk = 64 << 10
	for written < len(p) && err == nil {
		var n int
		if n, err = c.server.meter.grant(min(len(p)-written, chunk), c.live.Load() > 0); err != nil {
			break
		}
		deadline := time.Now().Add(stallTime)
		if set := c.deadline.Load(); set != nil && !set.IsZero() && set.Before(deadline) {
			deadline = *set
		}
		_ = c.Conn.SetWriteDeadline(deadline) // the write fails too
		n, err = c.Conn.Write(p[written : written+n])
		written += n
		c.sent.Add(int64(n))
		c.server.sent.Add(int64(n))
	}
	return written, err
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	c.deadline.Store(&t)
	return c.Conn.SetWriteDeadline(t)
}

func (c *conn) SetDeadline(t time.Time) error {
	c.deadline.Store(&t)
	return c.Conn.SetDeadline(t)
}

func (c *conn) Close() error {
	c.release()
	return c.Conn.Close()
}

type connKey struct{}

func connOf(r *http.Request) *conn { return r.Context().Value(connKey{}).(*conn) }

// withConn lets a handler find its connection.
func withConn(ctx context.Context, c net.Conn) context.Context {
	if secure, ok := c.(*tls.Conn); ok {
		c = secure.NetConn()
	}
	return context.WithValue(ctx, connKey{}, c)
}
