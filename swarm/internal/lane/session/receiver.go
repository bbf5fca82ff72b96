package session

import (
	"cmp"
	"slices"
)

// incoming is a message that is not complete.
type incoming struct {
	id     uint64
	size   int
	shards map[int][]byte // nil until the first comes
}

// receiver joins shards, and delivers each message at most once.
type receiver struct {
	// Every message below seen is delivered or given up, except those in missing,
	// which is by ascending id and within a window of seen.
	seen    uint64
	missing []incoming
	held    int // shards in missing
}

// add returns the shard's message if the shard completes it.
func (r *receiver) add(s shard) ([]byte, error) {
	if s.id >= window {
		r.giveUpBelow(s.id - window + 1)
	}
	for ; r.seen <= s.id; r.seen++ {
		r.missing = append(r.missing, incoming{id: r.seen})
	}
	i, found := r.find(s.id)
	if !found {
		return nil, nil
	}
	m := &r.missing[i]
	if m.shards == nil && dataShards(s.size) == 1 {
		r.forget(i, i+1)
		return slices.Clone(s.data), nil // each shard of so small a message is all of it
	}
	if m.shards == nil {
		m.size, m.shards = s.size, map[int][]byte{}
	}
	if m.size != s.size {
		return nil, ErrMalformed
	}
	if m.shards[s.index] == nil {
		m.shards[s.index] = slices.Clone(s.data)
		r.held++
	}
	if len(m.shards) < dataShards(m.size) {
		for r.held > maxHeldShards {
			r.forget(0, 1)
		}
		return nil, nil
	}
	message, err := codeFor(m.size).Join(m.shards, m.size)
	r.forget(i, i+1)
	return message, err
}

func (r *receiver) giveUpBelow(id uint64) {
	i, _ := r.find(id)
	r.forget(0, i)
	r.seen = max(r.seen, id)
}

func (r *receiver) forget(from, to int) {
	for _, m := range r.missing[from:to] {
		r.held -= len(m.shards)
	}
	r.missing = slices.Delete(r.missing, from, to)
}

func (r *receiver) find(id uint64) (int, bool) {
	return slices.BinarySearchFunc(r.missing, id, func(m incoming, id uint64) int { return cmp.Compare(m.id, id) })
}

func (r *receiver) describe(to *report) {
	to.seen = r.seen
	for _, m := range r.missing {
		to.nacks = append(to.nacks, nack{id: m.id, have: len(m.shards)})
	}
}
