package p2p

import (
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
)

// tripping stands for input that makes a decoder panic.
type tripping struct{ network.Stream }

func (tripping) Read([]byte) (int, error) { panic("tripped") }

func TestAPanicInAProbeCostsOnlyThatProbe(t *testing.T) {
	helper := start(t, Config{})
	asker := start(t, Config{Join: helper.JoinAddrs()})
	ask := func() error {
		_, err := asker.prober.ask(t.Context(), asker.Network().ConnsToPeer(helper.ID())[0], probeRequest{}, nil)
		return err
	}
	helper.SetStreamHandler(helper.probeProtocol(), func(s network.Stream) { helper.prober.serve(tripping{s}) })
	if ask() == nil {
		t.Error("the probe was answered")
	}
	helper.SetStreamHandler(helper.probeProtocol(), helper.prober.serve)
	eventually(t, "the next to be answered", func() bool { return ask() == nil })
}
