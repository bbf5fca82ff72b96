package lookup

import "github.com/libp2p/go-libp2p/core/peer"

// Name returns the one spelling of a stream's id or link, without any key. For a
// link it also returns the publisher.
func Name(stream string) (name string, publisher peer.ID, err error) {
	t, err := parseTarget(stream)
	if t.publisher == "" {
		return t.id.String(), "", err
	}
	return t.publisher.String() + "/" + t.name, t.publisher, err
}
