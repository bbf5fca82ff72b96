package keep

import (
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
)

// DirectoryKey is the DHT key under which a recording's holders announce themselves.
func DirectoryKey(id streams.ID) []byte { return wire.DirectoryKey(id) }

// Holds reports whether this node has some of a recording on its disk.
func (s *Service) Holds(id streams.ID) bool { return s.custodian.Local(id) != nil }
