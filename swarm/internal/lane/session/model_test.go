package session

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
)

const step = 500 * time.Microsecond

type fataler interface{ Fatalf(string, ...any) }

// wire is one direction of a modelled path.
type wire struct {
	rate          streams.Bitrate
	delay, jitter time.Duration
	loss          float64
	// policed drops what exceeds the rate, with no queue.
	policed bool

	idleAt        time.Time
	flying        []arrival
	sent, dropped int // IP bytes
}

type arrival struct {
	at time.Time
	Packet
}

func (w *wire) queueing(now time.Time) time.Duration { return max(0, w.idleAt.Sub(now)) }

func (w *wire) carry(now time.Time, p Packet, random *rand.Rand) {
	size := len(p.Bytes) + Overhead
	w.sent += size
	if w.queueing(now) > 100*time.Millisecond {
		w.dropped += size
		return
	}
	w.idleAt = slices.MaxFunc([]time.Time{w.idleAt, now}, time.Time.Compare).Add(w.rate.TimeFor(size))
	at := w.idleAt
	if w.policed {
		at = now
	}
	if random.Float64() >= w.loss {
		w.flying = append(w.flying, arrival{at.Add(w.delay + time.Duration(random.Float64()*float64(w.jitter))), p})
	}
}

// model is two sessions, of which the first sends to the second.
type model struct {
	t      fataler
	now    time.Time
	random *rand.Rand
	ends   [2]*Session
	wires  [2]wire // from the end of the same index

	messages [][]byte
	sentAt   []time.Time
	took     map[int]time.Duration
	extra    int
}

// newModel returns sessions that have greeted each other.
func newModel(t fataler, seed uint64, w wire) *model {
	m := &model{t: t, now: time.Unix(1e9, 0), random: rand.New(rand.NewPCG(seed, 0)), took: map[int]time.Duration{}}
	// The second clock wraps during the test.
	m.ends = [2]*Session{newSession(m.now), newSession(m.now)}
	m.ends[1].start = m.now.Add(3*time.Second - (1<<32)*time.Microsecond)
	m.wires = [2]wire{w, w}
	m.setLoss(0)
	m.run(time.Second, nil)
	m.setLoss(w.loss)
	return m
}

func (m *model) setLoss(loss float64) { m.wires[0].loss, m.wires[1].loss = loss, loss }

func newSession(now time.Time) *Session {
	return New(now, congestion.NewPath(nil, congestion.Datagrams))
}

func (m *model) send(size int, within time.Duration) {
	message := binary.BigEndian.AppendUint32(nil, uint32(len(m.messages)))
	for len(message) < size {
		message = append(message, byte(m.random.Uint32()))
	}
	m.messages, m.sentAt = append(m.messages, message), append(m.sentAt, m.now)
	m.ends[0].Send(m.now, message, m.now.Add(within))
}

// stream sends 4 kB messages at a rate, and skips those that find the lane full.
func (m *model) stream(d time.Duration, rate streams.Bitrate) {
	next := m.now
	m.run(d, func() {
		if !m.now.Before(next) && !m.ends[0].Full() {
			m.send(4000, time.Second)
			next = slices.MaxFunc([]time.Time{next, m.now.Add(-time.Second)}, time.Time.Compare).Add(rate.TimeFor(4000))
		}
	})
}

func (m *model) run(d time.Duration, each func()) {
	for end := m.now.Add(d); m.now.Before(end); m.now = m.now.Add(step) {
		if each != nil {
			each()
		}
		for i := range m.ends {
			m.deliver(&m.wires[1-i], m.ends[i])
			m.flush(i)
		}
	}
}

func (m *model) flush(i int) {
	s := m.ends[i]
	for {
		at, awake := s.Wake(m.now)
		p, ok := s.Poll(m.now, nil)
		if !ok {
			break
		}
		if !awake || at.After(m.now) || len(p.Bytes) > MaxPacket {
			m.t.Fatalf("a packet of %d bytes came at %v, and Wake said %v, %v", len(p.Bytes), m.now, at, awake)
		}
		m.extra += p.Extra
		m.wires[i].carry(m.now, p, m.random)
	}
	if at, awake := s.Wake(m.now); awake && !at.After(m.now) {
		m.t.Fatalf("Wake asks for a Poll that gives nothing")
	}
}

func (m *model) deliver(w *wire, to *Session) {
	w.flying = slices.DeleteFunc(w.flying, func(a arrival) bool {
		if a.at.After(m.now) {
			return false
		}
		received, err := to.Receive(m.now, a.Number, a.Bytes)
		if err != nil {
			m.t.Fatalf("packet %d: %v", a.Number, err)
		}
		if message := received.Data; message != nil {
			i := int(binary.BigEndian.Uint32(message))
			if _, again := m.took[i]; again || !bytes.Equal(message, m.messages[i]) {
				m.t.Fatalf("message %d came twice, or changed", i)
			}
			m.took[i] = m.now.Sub(m.sentAt[i])
			if received.Repair > m.took[i]-w.delay+time.Millisecond {
				m.t.Fatalf("message %d took %v, of which repair %v", i, m.took[i], received.Repair)
			}
		}
		return true
	})
}

// slowest lets the last messages arrive, and requires that all do.
func (m *model) slowest() time.Duration {
	m.run(2*time.Second, nil)
	if len(m.took) != len(m.messages) {
		m.t.Fatalf("%d of %d messages arrived", len(m.took), len(m.messages))
	}
	var slowest time.Duration
	for _, d := range m.took {
		slowest = max(slowest, d)
	}
	return slowest
}

func (m *model) payload() (bytes int) {
	for _, message := range m.messages {
		bytes += len(message)
	}
	return bytes
}
