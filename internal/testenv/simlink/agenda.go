package simlink

import "time"

// agenda is a heap of flights, soonest first. Entries hold their own keys, so
// that sifting reads no flight.
type agenda []entry

type entry struct {
	at     time.Duration
	order  uint64
	flight *flight
}

func (e entry) before(other entry) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

func (a *agenda) push(e entry) {
	h := append(*a, e)
	i := len(h) - 1
	for ; i > 0 && e.before(h[(i-1)/2]); i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i], *a = e, h
}

func (a *agenda) pop() entry {
	h := *a
	first, last := h[0], h[len(h)-1]
	h[len(h)-1] = entry{}
	h = h[:len(h)-1]
	i := 0
	for child := 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].before(h[child]) {
			child++
		}
		if !h[child].before(last) {
			break
		}
		h[i] = h[child]
	}
	if *a = h; len(h) > 0 {
		h[i] = last
	}
	return first
}
