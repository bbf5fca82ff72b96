package p2p

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

// A plain libp2p host sends packets of over 1,280 bytes, as the first release does.
func TestAPeerThatStallsOnASmallerMTUIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const video = testPrefix + "/video"
		internet, line := simlink.New(t, 1), simlink.Home(10*streams.Mbps)
		sender, machine := internet.AddHost(line), internet.AddMachine(line, simlink.Position{}, simlink.Cone)
		sender.SetStreamHandler(video, func(s network.Stream) {
			for frame := make([]byte, 8000); t.Context().Err() == nil; time.Sleep(30 * time.Millisecond) {
				if _, err := s.Write(frame); err != nil {
					return
				}
			}
		})
		h := unjoined(t, Config{Listen: []string{}, Machine: machine})
		if err := h.Connect(t.Context(), peer.AddrInfo{ID: sender.ID(), Addrs: sender.Addrs()}); err != nil {
			t.Fatal(err)
		}
		s, err := h.NewStream(t.Context(), sender.ID(), video)
		if err != nil {
			t.Fatal(err)
		}
		go func() {
			// What goes the other way keeps acknowledgements coming.
			for _, err := s.Write([]byte{0}); err == nil; _, err = s.Write([]byte{0}) {
				time.Sleep(100 * time.Millisecond)
			}
		}()
		go func() { _, _ = io.Copy(io.Discard, s) }()
		if time.Sleep(8 * time.Second); s.Conn().IsClosed() {
			t.Fatal("a connection that works was closed")
		}
		line.Down.MTU = 1280
		machine.SetAccess(line)
		began := time.Now()
		for !s.Conn().IsClosed() && time.Since(began) < 4*time.Second {
			time.Sleep(tick)
		}
		if t.Logf("after %v", time.Since(began)); !s.Conn().IsClosed() {
			t.Error("the stalled connection stays open")
		}
		_, _ = h.Close(), sender.Close()
		time.Sleep(2 * time.Minute) // libp2p's last timeouts
	})
}
