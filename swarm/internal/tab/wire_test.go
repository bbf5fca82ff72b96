package tab_test

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

func TestHello(t *testing.T) {
	secret := tab.Secret{1, 2, 3}
	if id, err := tab.ReadHello(bytes.NewReader(secret.Hello())); err != nil || id != secret.ID() {
		t.Errorf("got %q, %v; want %q", id, err, secret.ID())
	}
	later := append([]byte{2}, secret[:]...)
	if _, err := tab.ReadHello(bytes.NewReader(later)); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("a later version gave %v", err)
	}
}

func FuzzSignal(f *testing.F) {
	codec := tab.NewCodec(nil)
	f.Add(uint32(7), byte(tab.Invite), []byte(`{"type":"offer"}`))
	f.Add(uint32(0), byte(tab.Decline), []byte{})
	f.Fuzz(func(t *testing.T, call uint32, kind byte, data []byte) {
		want := tab.Signal{Peer: tab.Secret{}.ID(), Call: call, Kind: tab.SignalKind(kind), Data: append([]byte{}, data...)}
		got, err := codec.Decode(codec.AppendFrame(nil, mesh.Message{Body: want})[2:])
		if tooLong := len(data) > 4096; (err != nil) != tooLong || err == nil && !reflect.DeepEqual(got.Body, want) {
			t.Errorf("got %+v, %v; want %+v", got.Body, err, want)
		}
	})
}

// Whatever bytes one tab sends another, the other goes on playing.
func FuzzReceive(f *testing.F) {
	codec := tab.NewCodec(nil)
	key := mesh.KeyOf(trial.NewCamera(trial.Reference, 1).Author.Descriptor().ID)
	f.Add([]byte{0xff})
	f.Add(codec.AppendFrame(nil, mesh.Message{Stream: key, Body: &mesh.State{Profile: mesh.Profile{Root: true, Helper: true}}}))
	f.Fuzz(func(t *testing.T, frames []byte) {
		a := newAudience(clean, false, usual, usual)
		victim := a.browsers[0]
		a.checkPlaying(t, 4*time.Second, func() {
			for c := range victim.ends {
				victim.step(func(now mesh.Time) { victim.tab.Receive(now, c, frames) })
			}
		}, victim)
	})
}
