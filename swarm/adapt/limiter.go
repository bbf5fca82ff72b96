package adapt

import (
	"encoding/binary"
	"maps"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"
)

// limiter holds each of a bounded number of peers to a rate. While it is full,
// newcomers are refused, so that fresh identities cannot push out those it knows.
type limiter struct {
	perSecond rate.Limit
	burst     int

	mu      sync.Mutex
	senders map[peer.ID]*sender
}

type sender struct {
	*rate.Limiter
	at     time.Time
	number uint64
}

func newLimiter(perSecond rate.Limit, burst int) *limiter {
	return &limiter{perSecond: perSecond, burst: burst, senders: map[peer.ID]*sender{}}
}

// sender returns nil if there is no room for the peer.
func (l *limiter) sender(now time.Time, p peer.ID) *sender {
	if l.senders[p] == nil {
		maps.DeleteFunc(l.senders, func(_ peer.ID, s *sender) bool { return now.Sub(s.at) > reportLife })
		if len(l.senders) >= maxMates {
			return nil
		}
		l.senders[p] = &sender{Limiter: rate.NewLimiter(l.perSecond, l.burst)}
	}
	l.senders[p].at = now
	return l.senders[p]
}

func (l *limiter) allows(now time.Time, p peer.ID, count int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.sender(now, p)
	return s != nil && s.AllowN(now, count)
}

// allowsNumbered also refuses a message that a later one has overtaken, or that
// is replayed.
func (l *limiter) allowsNumbered(now time.Time, p peer.ID, seqno []byte) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	s, number := l.sender(now, p), binary.BigEndian.Uint64(seqno)
	if s == nil || number <= s.number || !s.AllowN(now, 1) {
		return false
	}
	s.number = number
	return true
}
