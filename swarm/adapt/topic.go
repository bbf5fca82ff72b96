package adapt

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

var errUnwelcome = errors.New("the peer is not of this site, or sends too much")

// TopicConfig sets up a [Topic].
type TopicConfig struct {
	Host host.Host
	// Prefix starts the protocol's id, and so names the network.
	Prefix string
	// Site is a name that the nodes behind one link have in common.
	Site string
	// Admits, if set, says which peers may take part.
	Admits func(peer.ID) bool
	// Audience, if set, says which of them get the reports that are published now.
	// The node then passes on no others, so what it sends does not grow with the site.
	Audience func(peer.ID) bool
	// Hear is given each valid report of another node, from one goroutine.
	Hear func(from peer.ID, report *Report)
}

// Topic is a site's control topic. It has a gossipsub router of its own, under
// a protocol id that includes the site. So a node opens streams only to those
// of its site, and one that is alone there sends nothing.
type Topic struct {
	config TopicConfig
	id     protocol.ID
	router *pubsub.PubSub
	topic  *pubsub.Topic
	stop   context.CancelFunc
	reader sync.WaitGroup
	// authors limits reports by who signed them, and carriers all that a
	// connection brings.
	authors, carriers *limiter
}

// JoinTopic joins a site's topic, with the peers that the host is or becomes
// connected to.
func JoinTopic(c TopicConfig) (*Topic, error) {
	digest := sha256.Sum256([]byte(c.Prefix + "\x00" + c.Site))
	t := &Topic{
		config: c, id: protocol.ID(c.Prefix + "/control/1/" + hex.EncodeToString(digest[:8])),
		authors: newLimiter(reportsPerSecond, reportBurst), carriers: newLimiter(rpcsPerSecond, rpcBurst),
	}
	ctx, stop := context.WithCancel(context.Background())
	t.stop = stop
	reports, err := t.subscribe(ctx)
	if err != nil {
		t.Close()
		return nil, fmt.Errorf("join the site's control topic: %w", err)
	}
	t.reader.Go(func() { t.read(ctx, reports) })
	return t, nil
}

func (t *Topic) subscribe(ctx context.Context) (*pubsub.Subscription, error) {
	name := string(t.id)
	router, err := pubsub.NewGossipSub(ctx, routerHost{t.config.Host},
		pubsub.WithGossipSubProtocols([]protocol.ID{t.id}, func(f pubsub.GossipSubFeature, _ protocol.ID) bool {
			return f == pubsub.GossipSubFeatureMesh
		}),
		pubsub.WithMessageSignaturePolicy(pubsub.StrictSign),
		// A report is needed now, and not once a heartbeat has built a mesh.
		pubsub.WithFloodPublish(true),
		pubsub.WithMaxMessageSize(maxRPCSize),
		pubsub.WithSeenMessagesTTL(2*reportLife),
		pubsub.WithValidateWorkers(1),
		pubsub.WithSubscriptionFilter(pubsub.NewAllowlistSubscriptionFilter(name)),
		pubsub.WithPeerScore(
			&pubsub.PeerScoreParams{AppSpecificScore: t.score, AppSpecificWeight: 1, DecayInterval: time.Minute, DecayToZero: 0.01, SkipAtomicValidation: true},
			&pubsub.PeerScoreThresholds{PublishThreshold: scoreListener, GraylistThreshold: scoreOutsider}),
		pubsub.WithAppSpecificRpcInspector(t.inspect),
	)
	if err != nil {
		return nil, err
	}
	t.router = router
	if err := router.RegisterTopicValidator(name, t.validate, pubsub.WithValidatorInline(true)); err != nil {
		return nil, err
	}
	if t.topic, err = router.Join(name); err != nil {
		return nil, err
	}
	return t.topic.Subscribe()
}

func (t *Topic) admits(p peer.ID) bool { return t.config.Admits == nil || t.config.Admits(p) }

// Gossipsub routes by score. It floods a node's own messages down to its publish
// threshold, and passes others on only to peers whose score is not negative.
const scoreForwarded, scoreListener, scoreOutsider = 0, -1, -2

func (t *Topic) score(p peer.ID) float64 {
	switch audience := t.config.Audience; {
	case audience != nil && !audience(p) || !t.admits(p):
		return scoreOutsider
	case audience != nil:
		return scoreListener
	}
	return scoreForwarded
}

// inspect runs before any signature is checked. Anyone may subscribe, since a peer
// does so only once, and may be admitted later.
func (t *Topic) inspect(from peer.ID, rpc *pubsub.RPC) error {
	if len(rpc.Publish) > 0 && (!t.admits(from) || !t.carriers.allows(time.Now(), from, len(rpc.Publish))) {
		return errUnwelcome
	}
	return nil
}

func (t *Topic) validate(_ context.Context, _ peer.ID, m *pubsub.Message) (result pubsub.ValidationResult) {
	// Gossipsub calls this on a goroutine of its own, where a panic would be fatal.
	defer func() {
		if recover() != nil {
			result = pubsub.ValidationReject
		}
	}()
	report, err := decodeReport(m.Data)
	switch {
	case err != nil || len(m.Seqno) != 8:
		return pubsub.ValidationReject
	case m.GetFrom() != t.config.Host.ID() && !t.authors.allowsNumbered(time.Now(), m.GetFrom(), m.Seqno):
		return pubsub.ValidationIgnore
	}
	m.ValidatorData = report
	return pubsub.ValidationAccept
}

func (t *Topic) read(ctx context.Context, reports *pubsub.Subscription) {
	for {
		m, err := reports.Next(ctx)
		if err != nil {
			return
		}
		if report, ok := m.ValidatorData.(*Report); ok && m.GetFrom() != t.config.Host.ID() {
			t.config.Hear(m.GetFrom(), report)
		}
	}
}

// Key is what the site's nodes find each other under in a directory.
func (t *Topic) Key() []byte { return []byte(t.id) }

// Peers lists the connected peers that have joined the topic, admitted or not.
func (t *Topic) Peers() []peer.ID { return t.topic.ListPeers() }

// Publish signs a report and sends it to the site, if anyone else is there.
func (t *Topic) Publish(ctx context.Context, report *Report) error {
	if len(t.topic.ListPeers()) == 0 {
		return nil
	}
	return t.topic.Publish(ctx, report.encode())
}

// Close leaves the topic, and waits for a call of Hear that is under way.
func (t *Topic) Close() {
	t.config.Host.RemoveStreamHandler(t.id)
	t.stop()
	t.reader.Wait()
	// The router leaves the streams that others opened to them to close.
	for _, conn := range t.config.Host.Network().Conns() {
		for _, s := range conn.GetStreams() {
			if s.Protocol() == t.id {
				_ = s.Reset()
			}
		}
	}
}
