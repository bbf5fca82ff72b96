package adapt

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

// layerRate is that of the paper's experiments.
const layerRate = 600 * streams.Kbps

var even = [streams.MaxLayers]streams.Bitrate{layerRate, layerRate, layerRate, layerRate, layerRate}

// evenPlan has streams of five equal layers.
func evenPlan(ranks, layers []int) (p plan) {
	for i, rank := range ranks {
		p = append(p, flow{
			Stream: Stream{ID: streams.ID{byte(i)}, Rank: rank, Rates: even, Most: streams.Full, Share: 1},
			Level:  Level{Taken: streams.Layer(layers[i] - 1)}, rank: rank, limit: streams.Full,
		})
	}
	return p
}

func (p plan) layerCounts() (layers []int) {
	for i := range p {
		layers = append(layers, p[i].layers())
	}
	return layers
}

func newAdder() *adder { return &adder{random: rand.New(rand.NewPCG(1, 1))} }

func TestAdding(t *testing.T) {
	for name, c := range map[string]struct {
		second              bool
		ranks, layers, want []int
	}{
		"step 1 adds to rank 1":               {false, []int{2, 1}, []int{1, 3}, []int{1, 4}},
		"step 1 breaks ties by lowest rate":   {false, []int{1, 1}, []int{3, 2}, []int{3, 3}},
		"step 2 when rank 1 can take no more": {false, []int{1, 2}, []int{5, 1}, []int{5, 2}},
		"the paper's first case":              {true, []int{1, 2, 3, 4}, []int{3, 2, 3, 2}, []int{3, 3, 3, 2}},
		"the paper's second case":             {true, []int{1, 2, 3, 4}, []int{3, 2, 2, 2}, []int{3, 3, 2, 2}},
		"step 2 skips one that is ahead":      {true, []int{1, 2, 3, 4}, []int{4, 3, 2, 2}, []int{4, 3, 3, 2}},
		"else the one with the most room":     {true, []int{1, 2, 3, 4}, []int{4, 3, 2, 1}, []int{4, 3, 2, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			p, a := evenPlan(c.ranks, c.layers), newAdder()
			a.second = c.second
			if a.fill(p, p.total()+layerRate); !slices.Equal(p.layerCounts(), c.want) {
				t.Errorf("got %v, want %v", p.layerCounts(), c.want)
			}
		})
	}
}

func TestTheStepsOfAddingAlternate(t *testing.T) {
	p := evenPlan([]int{1, 2}, []int{1, 1})
	if newAdder().fill(p, 7*layerRate); !slices.Equal(p.layerCounts(), []int{4, 3}) {
		t.Error(p.layerCounts())
	}
}

func TestALowRankUsesRoomThatHigherOnesCannot(t *testing.T) {
	p := evenPlan([]int{1, 2, 3}, []int{2, 1, 1})
	p[0].Rates[2], p[1].Rates[1] = 4*layerRate, 4*layerRate
	if newAdder().fill(p, 7*layerRate); !slices.Equal(p.layerCounts(), []int{2, 1, 4}) {
		t.Error(p.layerCounts())
	}
}

func TestDropping(t *testing.T) {
	for name, c := range map[string]struct{ ranks, layers, want []int }{
		"the lowest rank":           {[]int{1, 3, 2}, []int{5, 2, 3}, []int{5, 1, 3}},
		"never the last layer":      {[]int{1, 3, 2}, []int{5, 1, 3}, []int{5, 1, 2}},
		"ties by the highest rate":  {[]int{1, 2, 2}, []int{5, 2, 3}, []int{5, 2, 2}},
		"nothing when none is left": {[]int{1, 2}, []int{1, 1}, []int{1, 1}},
	} {
		t.Run(name, func(t *testing.T) {
			p := evenPlan(c.ranks, c.layers)
			if p.shrink(p.total()-1, anyFlow); !slices.Equal(p.layerCounts(), c.want) {
				t.Errorf("got %v, want %v", p.layerCounts(), c.want)
			}
		})
	}
}

func TestReordering(t *testing.T) {
	for name, c := range map[string]struct{ ranks, layers, want []int }{
		"rank 1 takes all that it can": {[]int{2, 1}, []int{5, 2}, []int{2, 5}},
		"an inversion is undone":       {[]int{1, 2, 3}, []int{5, 1, 3}, []int{5, 2, 2}},
		"equals are evened out":        {[]int{1, 1}, []int{5, 1}, []int{3, 3}},
		"equals a layer apart stay":    {[]int{1, 1}, []int{3, 2}, []int{3, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			p := evenPlan(c.ranks, c.layers)
			if p.reorder(p.total()); !slices.Equal(p.layerCounts(), c.want) {
				t.Errorf("got %v, want %v", p.layerCounts(), c.want)
			}
		})
	}
}

func TestAPlanFitsItsBudgetAndWastesNoRoom(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ranks := rapid.SliceOfN(rapid.IntRange(1, 3), 1, 5).Draw(t, "ranks")
		p := evenPlan(ranks, slices.Repeat([]int{5}, len(ranks)))
		for i := range p {
			for l := range streams.Full + 1 {
				p[i].Rates[l] = streams.Bitrate(rapid.SampledFrom([]int{0, 64, 300, 900, 2000}).Draw(t, "rate")) * streams.Kbps
			}
		}
		budget := streams.Bitrate(rapid.IntRange(0, 12000).Draw(t, "budget")) * streams.Kbps
		fits := p.shrink(budget, anyFlow)
		newAdder().fill(p, budget)
		for i := range p {
			f := &p[i]
			if top, ok := f.above(); ok && p.total()+f.rateAt(top)-f.rate() <= budget {
				t.Errorf("stream %d has room for a layer", i)
			}
			if f.rate() == 0 && f.rateAt(f.Most) > 0 {
				t.Errorf("stream %d has nothing left", i)
			}
			if !fits && f.layers() > 1 {
				t.Errorf("stream %d keeps %d layers over the budget", i, f.layers())
			}
		}
		if fits && p.total() > budget {
			t.Errorf("%v is over the budget", p.total())
		}
	})
}
