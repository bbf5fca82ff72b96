package geoindex

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-msgio/pbio"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// falsehoods turn an honest camera's live record into what a cheat sends.
var falsehoods = map[string]func(cheat *node, honest *record.Record) []byte{
	"altered": func(_ *node, r *record.Record) []byte {
		return bytes.Replace(r.Sealed, []byte("honest"), []byte("lurid!"), 1)
	},
	"invented": func(cheat *node, r *record.Record) []byte {
		own := ok(record.Seal(cheat.key, *r))
		return bytes.Replace(own.Sealed, own.Signer, r.Signer, 1)
	},
	"cut off": func(_ *node, r *record.Record) []byte { return r.Sealed[:40] },
	"replayed": func(_ *node, r *record.Record) []byte {
		time.Sleep(record.Lifetime + 2*replayMargin)
		return r.Sealed
	},
}

func (n *node) liveRecord(title string) *record.Record {
	a := ok(n.newStreamSigner(n.describe(streams.Info{Title: title, Place: &oslo}), RequestID{}))
	return ok(a.signLive(n.clockReading(), false))
}

func TestFalseListingThatIsPutCostsItsSender(t *testing.T) {
	for name, falsify := range falsehoods {
		t.Run(name, func(t *testing.T) {
			onNetwork(t, 3, func(t *testing.T, net *testNet) {
				holder, camera, cheat := net.nodes[0], net.nodes[1], net.nodes[2]
				honest := camera.liveRecord("honest")
				for _, r := range []*record.Record{{Sealed: falsify(cheat, honest)}, cheat.liveRecord("after the offence")} {
					if _, err := cheat.putTo(holder.link.ID(), honest.Keys()[0], []*record.Record{r}); err == nil {
						t.Error("the holder took a put")
					}
				}
				camera.expect(Query{})
				if !holder.dropped(cheat) || holder.dropped(camera) {
					t.Errorf("the holder dropped %v, and the cheat is %v", holder.offenders, cheat.link.ID())
				}
			})
		})
	}
}

func TestFalseListingInAnAnswerCostsItsHolder(t *testing.T) {
	for name, falsify := range falsehoods {
		t.Run(name, func(t *testing.T) {
			onNetwork(t, 3, func(t *testing.T, net *testNet) {
				viewer, camera, cheat := net.nodes[0], net.nodes[1], net.nodes[2]
				lie := falsify(cheat, camera.liveRecord("honest"))
				camera.goLive(streams.Info{Title: "true", Place: &oslo})
				cheat.link.SetStreamHandler(cheat.proto, func(s network.Stream) {
					defer s.Close()
					now := time.Now().UnixMilli()
					_ = pbio.NewDelimitedReader(s, maxRequestSize).ReadMsg(new(pb.Request))
					_ = pbio.NewDelimitedWriter(s).WriteMsg(&pb.Answer{Clock: now, Now: now, Records: [][]byte{lie}})
				})
				viewer.expect(near(oslo), "true")
				if !viewer.dropped(cheat) || viewer.dropped(camera) {
					t.Errorf("the viewer dropped %v, and the cheat is %v", viewer.offenders, cheat.link.ID())
				}
			})
		})
	}
}

func TestHolderThatMissedTheEndDoesNotReviveAStream(t *testing.T) {
	onNetwork(t, 3, func(t *testing.T, net *testNet) {
		viewer, camera, stale := net.nodes[0], net.nodes[1], net.nodes[2]
		_, l := camera.goLive(streams.Info{Title: "over", Place: &oslo})
		stale.reputation.ban(camera.link.ID())
		l.End(t.Context(), nil)
		viewer.expect(near(oslo))
	})
}

func TestSpamHidesNoHonestListing(t *testing.T) {
	onNetwork(t, 0, func(t *testing.T, net *testNet) {
		net.limits.PerKey, net.limits.Share = 8, 4
		net.grow(4)
		for _, spammer := range net.nodes[:2] {
			var spam []*record.Record
			for i := range 40 {
				spam = append(spam, spammer.liveRecord(fmt.Sprint("spam ", i)))
			}
			for _, key := range spam[0].Keys()[:5] {
				spammer.put(t.Context(), key, spam, replicas)
			}
		}
		d, _ := net.nodes[2].goLive(streams.Info{Title: "honest", Place: &oslo})
		for _, q := range []Query{{}, near(oslo)} {
			results, err := net.nodes[3].Search(t.Context(), q)
			if len(results) == 0 || results[0].ID != d.ID || len(results) > 1+2*8 || !errors.Is(err, ErrIncomplete) {
				t.Errorf("found %d listings, with error %v", len(results), err)
			}
		}
	})
}

func TestFloodAndOversizeAreRefusedAtOnce(t *testing.T) {
	onNetwork(t, 2, func(t *testing.T, net *testNet) {
		holder, flooder := net.nodes[0], net.nodes[1]
		send := func(request *pb.Request) error {
			return flooder.exchange(t.Context(), holder.link.ID(), request, func(*pb.Answer) error { return nil })
		}
		began := time.Now()
		if err := send(&pb.Request{Key: make([]byte, maxRequestSize)}); err == nil {
			t.Error("an oversized request was answered")
		}
		costly := &pb.Request{Records: make([][]byte, peerBurst*2/3)}
		if first, second := send(costly), send(costly); first != nil || !errors.Is(second, refusal(refusedBusy)) {
			t.Errorf("a flood gave %v, then %v", first, second)
		}
		if took := time.Since(began); took > time.Second {
			t.Errorf("the refusals took %v of virtual time", took)
		}
	})
}

func TestBlockedPublisherIsNotListed(t *testing.T) {
	onNetwork(t, 2, func(t *testing.T, net *testNet) {
		viewer, camera := net.nodes[0], net.nodes[1]
		viewer.Close()
		viewer.Index = ok(New(Config{Host: viewer.link, DHT: viewer.dht, Blocked: func(p peer.ID) bool { return p == camera.link.ID() }}))
		camera.goLive(streams.Info{Title: "unwelcome", Place: &oslo})
		camera.expect(Query{}, "unwelcome")
		viewer.expect(Query{})
		if viewer.store.Bytes() != 0 {
			t.Error("a blocked publisher's listing is held")
		}
	})
}
