package lane

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
)

const (
	// MeasureEvery is how often [Lane.Measure] should be called.
	MeasureEvery = 50 * time.Millisecond
	// FewFlows may all meet a queue by chance, each on its own way in.
	FewFlows = 2
)

// meter is the lane's part in measuring the uplink.
type meter struct {
	// heard is when a datagram last came from beyond the home.
	heard time.Time
	// probed is the link that took the last probe.
	probed *link
	// opened is when a lane was last opened for want of one to measure with.
	opened time.Time
}

// Heard is when a datagram last came from beyond the home.
func (l *Lane) Heard() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.meter.heard
}

// Measure sends what the uplink's estimate needs beside video: probes, and pings
// that tell whether a queue is the uplink's or a child's own. Fed lists the
// peers beyond the home that are sent video, by whatever means.
func (l *Lane) Measure(fed []peer.ID) {
	if l.measure(fed) {
		l.openAny()
	}
}

func (l *Lane) measure(fed []peer.ID) (wantsLink bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now, m := time.Now(), &l.meter
	var idle, open *link
	calibrated := false
	for _, k := range l.links {
		if k.local || !k.session.On() {
			continue
		}
		open, calibrated = k, calibrated || k.session.Calibrated()
		if !slices.Contains(fed, k.peer) && (idle == nil || k.isBetterWitness(idle)) {
			idle = k
		}
	}
	pings := len(fed) > 0 && len(fed) <= FewFlows
	if pings && idle != nil {
		l.ping(idle, now)
	}
	if calibrated {
		l.probe(now)
	} else if open != nil {
		l.ping(open, now)
	}
	if wantsLink = (open == nil || pings && idle == nil) && now.Sub(m.opened) > retryEvery; wantsLink {
		m.opened = now
	}
	return wantsLink
}

// isBetterWitness reports whether pings over k show an empty uplink sooner than over another link.
func (k *link) isBetterWitness(than *link) bool {
	if k.session.Calibrated() != than.session.Calibrated() {
		return k.session.Calibrated()
	}
	return k.session.RTT() < than.session.RTT()
}

func (l *Lane) ping(k *link, now time.Time) {
	k.session.Ping()
	l.schedule(k, now)
}

// probe keeps to one link while that shows more and more. After that it takes
// any, since the limit may have been that peer's downlink.
func (l *Lane) probe(now time.Time) {
	m := &l.meter
	l.config.Uplink.Probe(now, func(p congestion.Probe, again bool) time.Duration {
		if !again || !l.measures(m.probed) {
			links := slices.DeleteFunc(slices.Clone(l.links), func(k *link) bool { return !l.measures(k) })
			m.probed = links[rand.IntN(len(links))]
		}
		m.probed.session.Probe(p)
		l.schedule(m.probed, now)
		return m.probed.session.RTT()
	})
}

// measures reports whether what a link sends says something of the uplink.
func (l *Lane) measures(k *link) bool {
	return !k.local && k.session.On() && k.session.Calibrated() && l.byPeer[k.peer] == k
}

// openAny opens a lane to a peer beyond the home that is connected anyway.
func (l *Lane) openAny() {
	conns := slices.DeleteFunc(l.config.Host.Network().Conns(), func(c network.Conn) bool {
		speaks, _ := l.config.Host.Peerstore().FirstSupportedProtocol(c.RemotePeer(), l.protocol)
		return speaks == "" || l.config.Local(c) || carrierOf(c) == nil || l.On(c.RemotePeer())
	})
	if len(conns) > 0 {
		l.Open(conns[rand.IntN(len(conns))])
	}
}
