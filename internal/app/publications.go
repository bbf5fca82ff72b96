package app

import (
	"slices"
	"strings"
	"sync"
)

// publications are the streams that a node signs.
type publications struct {
	mu sync.Mutex
	// shown is false for those that are still being opened.
	shown map[*Publication]bool
}

func (all *publications) reserve(p *Publication) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.shown) >= maxPublications {
		return Errorf(ErrLimit, "this node already publishes %d streams; end one, or start another node", maxPublications)
	}
	if all.shown == nil {
		all.shown = map[*Publication]bool{}
	}
	all.shown[p] = false
	return nil
}

func (all *publications) show(p *Publication) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.shown[p] = true
}

func (all *publications) remove(p *Publication) {
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.shown, p)
}

func (all *publications) list() (list []*Publication) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for p, shown := range all.shown {
		if shown {
			list = append(list, p)
		}
	}
	slices.SortFunc(list, func(a, b *Publication) int { return a.opened.Compare(b.opened) })
	return list
}

func (all *publications) find(id string) *Publication {
	for _, p := range all.list() {
		if strings.EqualFold(p.ID, id) {
			return p
		}
	}
	return nil
}

// Publications lists the streams that the node signs, oldest first.
func (n *Node) Publications() []PublicationInfo {
	infos := []PublicationInfo{}
	for _, p := range n.publications.list() {
		infos = append(infos, p.PublicationInfo)
	}
	return infos
}

// Publication returns one of them.
func (n *Node) Publication(id string) (*Publication, error) {
	if p := n.publications.find(id); p != nil {
		return p, nil
	}
	return nil, Errorf(ErrNotFound, "this node is not publishing %q; it may have ended", id)
}
