package session

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

func broadband(loss float64) wire {
	return wire{rate: 100 * streams.Mbps, delay: 25 * time.Millisecond, loss: loss}
}

func TestEveryMessageArrivesOnceAndWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := broadband(rapid.Float64Range(0, 0.6).Draw(t, "loss"))
		w.jitter = time.Duration(rapid.IntRange(0, 30).Draw(t, "jitter")) * time.Millisecond
		m := newModel(t, rapid.Uint64().Draw(t, "seed"), w)
		for _, size := range rapid.SliceOfN(rapid.IntRange(4, MaxMessage), 1, 20).Draw(t, "sizes") {
			m.send(size, 3*time.Second)
			m.run(5*time.Millisecond, nil)
		}
		m.slowest()
	})
}

func TestRepairMatchesTheLoss(t *testing.T) {
	for _, loss := range []float64{0.01, 0.05, 0.2, 0.4, 0.6} {
		m := newModel(t, 1, broadband(loss))
		m.stream(10*time.Second, 2*streams.Mbps)
		slowest := m.slowest()
		cost := float64(m.wires[0].sent) / float64(m.payload()) * (1 - loss)
		t.Logf("loss %.2f: %.2f times the least possible bytes; slowest %v", loss, cost, slowest)
		if cost > 1.15+0.7*loss || slowest > 600*time.Millisecond || len(m.messages) < 620 {
			t.Errorf("loss %.2f: too costly or too slow for %d messages", loss, len(m.messages))
		}
		if total := m.wires[0].sent + m.wires[1].sent; (total-m.extra)*100/m.payload() != 106 {
			t.Errorf("loss %.2f: %d extra and %d message bytes, but %d sent", loss, m.extra, m.payload(), total)
		}
	}
}

func TestSmallMessagesOvertake(t *testing.T) {
	w := broadband(0.6)
	w.delay = time.Millisecond
	m := newModel(t, 1, w)
	for range 200 {
		m.send(4000, 10*time.Second)
	}
	for range 20 {
		m.send(60, time.Second)
		m.run(50*time.Millisecond, nil)
	}
	m.slowest()
	for i := 200; i < 220; i++ {
		if m.took[i] > 150*time.Millisecond {
			t.Errorf("small message %d took %v", i, m.took[i])
		}
	}
}

func TestLateMessagesAreGivenUp(t *testing.T) {
	m := newModel(t, 1, broadband(0))
	m.setLoss(1)
	m.send(4000, 100*time.Millisecond)
	m.run(200*time.Millisecond, nil)
	m.setLoss(0)
	m.send(4000, time.Second)
	m.run(time.Second, nil)
	if len(m.took) != 1 || len(m.ends[0].sender.held)+len(m.ends[1].receiver.missing) != 0 {
		t.Errorf("delivered %v; the sender holds %v, the receiver %v", m.took, m.ends[0].sender.held, m.ends[1].receiver.missing)
	}
}

func TestAReportWaitsForTheNextFrame(t *testing.T) {
	const frame = 33 * time.Millisecond
	m := newModel(t, 1, broadband(0))
	from, to := m.ends[0], m.ends[1]
	for i := range 10 {
		m.now = m.now.Add(frame)
		from.Send(m.now, []byte("frame"), m.now.Add(time.Second))
		p, _ := from.Poll(m.now, nil)
		if _, err := to.Receive(m.now, p.Number, p.Bytes); err != nil {
			t.Fatal(err)
		}
		_, reported := to.Poll(m.now, nil)
		at, awake := to.Wake(m.now)
		if wait := at.Sub(m.now); reported != (i%2 == 0) || !reported && (!awake || wait <= frame || wait > reportInterval) {
			t.Fatalf("frame %d: reported %v, and next due in %v", i, reported, wait)
		}
	}
}

func TestIdleLaneCostsOnlyTheGreeting(t *testing.T) {
	m := newModel(t, 1, broadband(0))
	m.run(5*time.Second, nil)
	if _, awake := m.ends[0].Wake(m.now); awake || !m.ends[0].On() || m.wires[0].sent > 400 {
		t.Errorf("awake %v after sending %d bytes", awake, m.wires[0].sent)
	}
}

func TestNothingButGreetingsGoesToASilentAddress(t *testing.T) {
	m := newModel(t, 1, broadband(0))
	m.ends[0], m.wires[0].sent = newSession(m.now), 0
	m.setLoss(1)
	m.stream(10*time.Second, streams.Mbps)
	if _, awake := m.ends[0].Wake(m.now); awake || m.ends[0].On() || m.wires[0].sent > 4000 {
		t.Errorf("awake %v after sending %d bytes", awake, m.wires[0].sent)
	}
}

func TestLaneStopsWhenThePeerVanishes(t *testing.T) {
	m := newModel(t, 1, broadband(0.2))
	m.stream(2*time.Second, streams.Mbps)
	m.setLoss(1)
	m.stream(maxSilence+greetFor+time.Second, streams.Mbps)
	for i, s := range m.ends {
		if _, awake := s.Wake(m.now); awake || m.ends[0].On() {
			t.Errorf("end %d goes on", i)
		}
	}
}

func TestAnOutageIsNoticedAtOnceAndCostsLittle(t *testing.T) {
	const rate = 4 * streams.Mbps
	m := newModel(t, 1, broadband(0))
	inOutage := func(after time.Duration, want bool) {
		t.Helper()
		if m.stream(after, rate); m.ends[0].Outage(m.now) != want {
			t.Fatalf("after %v, outage is %v", after, !want)
		}
	}
	inOutage(2*time.Second, false)
	m.setLoss(1)
	inOutage(250*time.Millisecond, true)
	before := m.wires[0].sent
	if inOutage(2*time.Second, true); m.wires[0].sent-before > rate.BytesIn(2*time.Second)/5 {
		t.Errorf("%d bytes were sent to nobody", m.wires[0].sent-before)
	}
	m.setLoss(0)
	inOutage(300*time.Millisecond, false)
}
