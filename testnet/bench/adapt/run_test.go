//go:build bench

package adapt

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/internal/quality"
)

const (
	layerRate = 600 * streams.Kbps
	// startGap is the time between one viewing's start and the next.
	startGap = 5 * time.Second
	// sampleEvery is the resolution of shares of time.
	sampleEvery = 100 * time.Millisecond
)

// experiment is one of the paper's.
type experiment struct {
	name string
	link streams.Bitrate
	// seats start in this order.
	seats  []seat
	length time.Duration
	// cross is other traffic on the link, from crossFrom on.
	cross     streams.Bitrate
	crossFrom time.Duration
}

// seat is one receiver's viewing of one stream. All three count from 1.
type seat struct{ receiver, stream, rank int }

func (s seat) String() string { return fmt.Sprintf("R%d S%d, rank %d", s.receiver, s.stream, s.rank) }

// outcome is what happened, in time since the first viewing began.
type outcome struct {
	experiment
	// steps is by seat, as is late: the pieces of the lowest layer that missed their time.
	steps [][]quality.Step
	late  []int
	// For each second: the IP bytes that have crossed the link, and the bytes of
	// pieces that each stream's camera has sent.
	crossed []int64
	sent    [][3]int64
}

func (e experiment) run(t *testing.T, seed uint64, plain bool) (o outcome) {
	o.experiment = e
	synctest.Test(t, func(t *testing.T) {
		s := quality.NewStage(t, seed, e.link)
		cameras, receivers := map[int]*quality.Camera{}, map[int]*quality.Node{}
		for _, seat := range e.seats {
			if cameras[seat.stream] == nil {
				cameras[seat.stream] = s.Publish(fmt.Sprint("S", seat.stream), quality.Even(layerRate))
			}
			if receivers[seat.receiver] == nil {
				receivers[seat.receiver] = s.Local()
			}
		}
		time.Sleep(10*time.Second - s.Now())

		var viewings []*quality.Viewing
		began := s.Now()
		for now := time.Duration(0); now <= e.length; now += time.Second {
			if i := len(viewings); i < len(e.seats) && now == time.Duration(i)*startGap {
				receiver, camera := receivers[e.seats[i].receiver], cameras[e.seats[i].stream]
				if plain {
					viewings = append(viewings, watchWithPLM(s, receiver, camera))
				} else {
					viewings = append(viewings, receiver.Watch(camera, e.seats[i].rank))
				}
			}
			if now == e.crossFrom {
				s.SetDownlink(func(l *simlink.Link) { l.Cross = e.cross })
			}
			var sent [3]int64
			for stream, c := range cameras {
				sent[stream-1] = c.Mesh.Status()[0].SentBytes
			}
			o.crossed, o.sent = append(o.crossed, s.Site.Traffic().Received), append(o.sent, sent)
			time.Sleep(time.Second)
		}
		for i, v := range viewings {
			steps := v.Steps()
			if len(steps) == 0 {
				t.Fatalf("%v never played: %v", e.seats[i], v.Err())
			}
			for i := range steps {
				steps[i].At -= began
			}
			o.steps, o.late = append(o.steps, steps), append(o.late, v.Missed())
			t.Logf("%v, from %v: %v late %d", e.seats[i], began, v, o.late[i])
		}
	})
	return o
}
