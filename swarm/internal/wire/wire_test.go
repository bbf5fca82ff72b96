package wire

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

var (
	camera     = trial.NewCamera(trial.Reference, 1)
	descriptor = camera.Author.Descriptor()
	piece      = camera.Shoot()[0]
	end        = camera.Author.Finish()
	key        = mesh.KeyOf(descriptor.ID)
	codec      = Codec{Descriptor: func(mesh.Key) *streams.Descriptor { return descriptor }}

	profile = mesh.Profile{Relay: true, MainFeed: 2, Offers: [4]mesh.Offer{
		{Weakest: mesh.Unbeatable}, {Room: mesh.Spare, Top: 3, Lag: 180 * time.Millisecond, Weakest: mesh.Unbeatable},
		{Room: mesh.Full, Top: 7, Lag: 90 * time.Millisecond}, {Room: mesh.Free, Behind: true, Weakest: 115},
	}}
)

// samples are bodies as version 1 sends them. Every later version must read them.
var samples = []struct {
	hex  string
	body any
}{
	{"00", mesh.Beat{}},
	{"09", mesh.Bye{}},
	{"040a048201c43e1001", mesh.Pull{Pieces: []mesh.PieceID{{Layer: 2, Seq: 16}, {Layer: 4, Seq: 1000}}, LastChance: true}},
	{"050a010f", mesh.Miss{{Layer: 7, Seq: 1}}},
	{"06c302010203", &mesh.Parity{First: mesh.PieceID{Layer: 3, Seq: 40}, Data: []byte{1, 2, 3}}},
	{"030a2f0a07736f6d656f6e651a2110011802220022070802100318b401220808011007185a2000220608032073280120e807", mesh.Peers{{Peer: "someone", Profile: profile, Age: time.Second}}},
	{"020a142202200022022000220220002202200028013003721401000000000000000000000000000000000000007801", &mesh.State{
		Profile: mesh.Profile{Helper: true, Reach: mesh.ReachSymmetric}, Calls: streams.ID{1}, Queued: true,
	}},
	{"020a2110011802220022070802100318b401220808011007185a20002206080320732801120f0a03000010120300000e1a030000051a170d070000001001180420022843300138e807450900000022190d0800000010021803220801000000020000002832300138012802300138014001480150e8075a070000d00f00a84665ecffffff6823", &mesh.State{
		Profile: profile, Map: mesh.BufferMap{Started: true, Layers: [8]mesh.LayerMap{2: {First: 16, Next: 30, Beyond: 5}}},
		Wants:    []mesh.Want{{ID: 7, Feed: 1, Top: 4, Urgency: mesh.Urgent, Strength: 67, Joining: true, MaxLag: time.Second, Avoid: 9}},
		Answers:  []mesh.Answer{{ID: 8, Verdict: mesh.Crowded, Top: 3, Path: []mesh.Tag{1, 2}, Lag: 50 * time.Millisecond, Detached: true, Behind: true}},
		Revision: 2, Ended: true, Leaving: true, WantsPeers: true, Need: mesh.Low, Delay: time.Second,
		Rates: mesh.Rates{2: 200_000, 4: 900_000}, Least: -20, Most: 15,
	}},
}

func encode(body any) []byte {
	return codec.Append(nil, mesh.Message{Stream: key, Sent: -5, Body: body})
}

func TestSamplesOfVersion1(t *testing.T) {
	for _, sample := range samples {
		b, _ := hex.DecodeString(sample.hex)
		b = slices.Concat(b[:1], key[:], []byte{0xff, 0xff, 0xff, 0xfb}, b[1:])
		m, err := codec.Decode(b)
		if want := (mesh.Message{Stream: key, Sent: -5, Body: sample.body}); err != nil || !reflect.DeepEqual(m, want) {
			t.Errorf("read %+v, %v; want %+v", m.Body, err, sample.body)
		}
		if got := encode(sample.body); !bytes.Equal(got, b) {
			t.Errorf("%T is written as %x%x", sample.body, got[:1], got[headerSize:])
		}
	}
}

func TestSignedBodiesAreVerified(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := encode(rapid.SampledFrom([]any{piece, descriptor, end}).Draw(t, "body"))
		if m, err := codec.Decode(b); err != nil || !bytes.Equal(encode(m.Body), b) {
			t.Fatalf("the original does not pass: %v", err)
		}
		b[rapid.IntRange(headerSize, len(b)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "flip")
		if _, err := codec.Decode(b); err == nil {
			t.Fatal("an altered one passes")
		}
	})
}

func TestWhatAnotherStreamSignedIsForged(t *testing.T) {
	other := trial.NewCamera(trial.Reference, 2)
	for _, body := range []any{other.Shoot()[0], other.Author.Descriptor(), other.Author.Finish()} {
		if _, err := codec.Decode(encode(body)); !errors.Is(err, streams.ErrForged) {
			t.Errorf("%T: %v", body, err)
		}
	}
}

func TestOversizedMessagesAreRefused(t *testing.T) {
	for name, body := range map[string]any{
		"pull":   mesh.Pull{Pieces: make([]mesh.PieceID, mesh.MaxPull+1)},
		"wants":  &mesh.State{Wants: make([]mesh.Want, mesh.MaxWants+1)},
		"gossip": slices.Repeat(mesh.Peers{{Peer: "p"}}, mesh.MaxAdverts+1),
		"parity": &mesh.Parity{Data: make([]byte, MaxMessage)},
	} {
		b, err := ReadFrame(bufio.NewReader(bytes.NewReader(codec.AppendFrame(nil, mesh.Message{Body: body}))))
		if err == nil {
			_, err = codec.Decode(b)
		}
		if !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestTheLargestGossipFits(t *testing.T) {
	c := Codec{Addrs: func(mesh.PeerID) [][]byte { return slices.Repeat([][]byte{make([]byte, 10)}, 100) }}
	adverts := slices.Repeat(mesh.Peers{{Peer: mesh.PeerID(make([]byte, maxPeerID)), Profile: profile, Age: time.Hour}}, mesh.MaxAdverts)
	if _, err := c.Decode(c.Append(nil, mesh.Message{Body: adverts})); err != nil {
		t.Error(err)
	}
}

// FuzzMessages feeds two messages to a node that has a stream, as its root and
// as a viewer, and checks that whatever it answers can be read.
func FuzzMessages(f *testing.F) {
	for _, sample := range samples {
		f.Add(encode(samples[len(samples)-1].body), encode(sample.body))
	}
	f.Add(encode(&mesh.State{Wants: []mesh.Want{{Feed: 2, Top: 7, Urgency: mesh.Normal}}}), encode(piece))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		for _, root := range []bool{true, false} {
			now, n := mesh.Epoch, mesh.NewNode(mesh.Config{Self: "self", Upload: streams.Mbps})
			if root {
				n.Publish(now, descriptor)
				n.Inject(now, descriptor.ID, streams.Event{Piece: piece})
			} else {
				n.Watch(now, descriptor.ID, mesh.Preferences{Top: streams.Full, Delay: time.Second})
			}
			for _, b := range [][]byte{first, encode(descriptor), first, second, encode(piece), second} {
				if m, err := codec.Decode(b); err == nil {
					n.Receive(now, "peer", m, len(b))
				}
				now += 300 * time.Millisecond
				n.Tick(now)
				n.Drain(now, func(out *mesh.Output) {
					for _, send := range out.Sends {
						if _, err := codec.Decode(codec.Append(nil, send.Message)); err != nil {
							t.Fatalf("it sent %+v: %v", send.Body, err)
						}
					}
				})
			}
		}
	})
}
