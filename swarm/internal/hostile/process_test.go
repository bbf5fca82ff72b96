package hostile

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-msgio"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// siege is a node's process that publishes, and that dies if it asks for more
// than 400 MB. All that is sent to it comes from this test, over loopback.
type siege struct {
	t      *testing.T
	ctx    context.Context
	node   *proc.Node
	stream streams.ID
}

func TestANodeUnderAMemoryCapRefusesPeersAndPlaysOn(t *testing.T) {
	capped := proc.Host{Prefix: []string{testenv.Program(t, "prlimit"), "--data=400000000"}}
	node := capped.Start(t, "--listen", "/ip4/127.0.0.1/udp/0/quic-v1", "--keep", "1GB", "--upload", "20M")
	clip := proc.Clip(t, "clip.mp4", 2)
	stream := node.Publish(clip, "--loop", "--at", "53.55,9.99")
	saved := filepath.Join(t.TempDir(), "saved.ts")
	player := node.Command("watch", stream.ID, "--quality", "full", "--delay", "20s", "-o", saved)
	awaitVideo(t, saved)

	ctx, cancel := context.WithTimeout(t.Context(), 3*proc.Patience)
	defer cancel()
	s := siege{t, ctx, node, must(streams.ParseID(stream.ID))}
	lift := s.keepReadingSlowly(20)
	s.sendGiantsOnEveryProtocol()
	s.floodTheMesh()
	s.floodTheIndex()
	s.spamTheIndex()

	newcomer := proc.Start(t, "--join", node.Addr())
	proc.Eventually(t, "the honest listing among the spam", func() bool {
		return slices.ContainsFunc(newcomer.Search(), func(r proc.Result) bool { return r.ID == stream.ID })
	})
	relayed := filepath.Join(t.TempDir(), "relayed.ts")
	newcomer.Command("watch", stream.ID, "--delay", "20s", "-o", relayed)
	awaitVideo(t, relayed)
	lift()

	stream.Stop()
	player.Succeed()
	proc.Looped(t, proc.Pictures(t, clip), proc.Pictures(t, saved))
	if code := node.Stop(); code != 0 {
		t.Errorf("the node exits with %d", code)
	}
}

func awaitVideo(t *testing.T, path string) {
	t.Helper()
	proc.Eventually(t, "video in "+path, func() bool {
		info, err := os.Stat(path)
		return err == nil && info.Size() > 20_000
	})
}

// stranger has a new identity, and is connected to the node.
func (s siege) stranger() pest {
	h := must(libp2p.New(libp2p.NoListenAddrs, libp2p.DisableRelay(), libp2p.DisableMetrics(), libp2p.ResourceManager(&network.NullResourceManager{})))
	s.t.Cleanup(func() { _ = h.Close() })
	p := pest{h, *must(peer.AddrInfoFromString(s.node.Addr())), s.stream}
	proc.Eventually(s.t, "a connection", func() bool { return h.Connect(s.ctx, p.victim) == nil })
	return p
}

func (s siege) keepReadingSlowly(readers int) (stop func()) {
	ctx, cancel := context.WithCancel(s.ctx)
	var reading sync.WaitGroup
	for range readers {
		p := s.stranger()
		reading.Go(func() {
			for ctx.Err() == nil {
				p.readSlowly(ctx)
				sleep(ctx, time.Second)
			}
		})
	}
	proc.Eventually(s.t, "slow readers to be served", func() bool { return len(s.node.Status().Stream(s.stream.String()).Children) > 0 })
	return func() { cancel(); reading.Wait() }
}

func (s siege) sendGiantsOnEveryProtocol() {
	// What is on its way when the refusal comes fits a stream's receive window.
	const window = 16 << 20
	var spoken []protocol.ID
	scout := s.stranger()
	proc.Eventually(s.t, "the node's protocols", func() bool {
		spoken, _ = scout.host.Peerstore().GetProtocols(scout.victim.ID)
		return slices.Contains(spoken, meshProtocol)
	})
	for _, id := range spoken {
		if strings.HasPrefix(string(id), prefix) {
			if taken := s.stranger().oversize(s.ctx, id); taken > window || s.ctx.Err() != nil {
				s.t.Errorf("%s took %d bytes of a giant message (%v)", id, taken, s.ctx.Err())
			} else {
				s.t.Logf("%s was cut off after %d bytes", id, taken)
			}
		}
	}
}

func (s siege) floodTheMesh() {
	wanted := make([]mesh.PieceID, mesh.MaxPull)
	for i := range wanted {
		wanted[i] = mesh.PieceID{Layer: streams.Full, Seq: streams.Seq(i)}
	}
	p := s.stranger()
	proc.Eventually(s.t, "the flooder to be dropped", func() bool {
		p.flood(s.ctx, 1000, func() []mesh.PieceID { return wanted })
		return slices.ContainsFunc(strings.Split(s.node.Stderr(), "\n"), func(line string) bool {
			return strings.Contains(line, p.host.ID().String()) && strings.Contains(line, string(mesh.Flooding))
		})
	})
}

func (s siege) floodTheIndex() {
	const recordsField = 3 // of a request, in docs/protocol/index.md
	request := bytes.Repeat(protowire.AppendBytes(protowire.AppendTag(nil, recordsField, protowire.BytesType), nil), 6000)
	p := s.stranger()
	proc.Eventually(s.t, "the index to refuse a flood", func() bool {
		stream := p.open(s.ctx, prefix+"/geo/1")
		if stream == nil || msgio.NewVarintWriter(stream).WriteMsg(request) != nil {
			return false
		}
		answer, _ := io.ReadAll(stream)
		return bytes.Contains(answer, []byte("too many requests"))
	})
}

// spamTheIndex lists more streams in one place than a publisher's share of it.
func (s siege) spamTheIndex() {
	const share = 260
	spammer := newMember(s.t, s.stranger().host, 0)
	for range share + 40 {
		spammer.list()
	}
	proc.Eventually(s.t, "the spam to arrive", func() bool { return len(s.node.Search()) > share })
}
