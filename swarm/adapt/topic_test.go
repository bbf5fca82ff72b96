package adapt

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
)

type member struct {
	*Topic
	host  *simlink.Host
	heard atomic.Int64
}

// joinAll starts a member of each named site, all connected to the first.
func joinAll(t *testing.T, sites ...string) (members []*member) {
	network := simlink.New(t, 1)
	for _, site := range sites {
		m := &member{host: network.AddHost(simlink.LAN())}
		var err error
		m.Topic, err = JoinTopic(TopicConfig{Host: m.host, Prefix: "/test", Site: site, Hear: func(peer.ID, *Report) { m.heard.Add(1) }})
		if err == nil && len(members) > 0 {
			err = m.host.Connect(t.Context(), members[0].host.Info())
		}
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(m.Close)
		members = append(members, m)
	}
	time.Sleep(3 * time.Second)
	return members
}

func (m *member) flood(t *testing.T, count int, gap time.Duration) {
	for range count {
		if err := m.Publish(t.Context(), fat(0)); err != nil {
			t.Fatal(err)
		}
		time.Sleep(gap)
	}
}

func TestReportsReachTheSiteAndNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := joinAll(t, "home", "home", "home", "office")
		m[1].flood(t, 1, time.Second)
		for i, want := range []int64{1, 0, 1, 0} {
			if got := m[i].heard.Load(); got != want {
				t.Errorf("member %d heard %d reports, want %d", i, got, want)
			}
		}
	})
}

func TestANodeAloneAtItsSiteOpensNoStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := joinAll(t, "home", "office")
		before := m[0].host.Traffic().Sent
		m[0].flood(t, 10, 300*time.Millisecond)
		streams := m[0].host.Network().ConnsToPeer(m[1].host.ID())[0].GetStreams()
		if sent := m[0].host.Traffic().Sent - before; sent > 0 || len(streams) > 0 {
			t.Errorf("it sent %d bytes, and has %d streams", sent, len(streams))
		}
	})
}

func TestAFloodIsHeldToTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := joinAll(t, "home", "home", "home")
		m[1].flood(t, 400, 5*time.Millisecond)
		flooded := m[0].heard.Load()
		if flooded < reportBurst || flooded > reportBurst+2*reportsPerSecond {
			t.Errorf("%d reports passed in two seconds", flooded)
		}
		if m[2].flood(t, 1, time.Second); m[0].heard.Load() != flooded+1 {
			t.Error("another member was not heard after the flood")
		}
	})
}

func TestMalformedReportsAreNotPassedOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := joinAll(t, "home", "home", "home")
		if err := m[1].router.UnregisterTopicValidator(string(m[1].id)); err != nil {
			t.Fatal(err)
		}
		for _, c := range reportCases {
			if !c.valid {
				if err := m[1].topic.Publish(context.Background(), c.data); err != nil {
					t.Fatal(err)
				}
			}
		}
		if m[1].flood(t, 1, time.Second); m[0].heard.Load() != 1 || m[2].heard.Load() != 1 {
			t.Errorf("of one valid report, members heard %d and %d", m[0].heard.Load(), m[2].heard.Load())
		}
	})
}

func TestAReplayedOrOvertakenReportIsIgnored(t *testing.T) {
	l := newLimiter(reportsPerSecond, reportBurst)
	for _, c := range []struct {
		number byte
		want   bool
	}{{5, true}, {5, false}, {4, false}, {6, true}} {
		if l.allowsNumbered(epoch, "mate", []byte{7: c.number}) != c.want {
			t.Errorf("number %d: want %v", c.number, c.want)
		}
	}
}
