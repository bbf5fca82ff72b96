package geoindex

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/vantage-p2p/vantage/streams"
)

// nonceOf reads the nonce, which is field 2 of a descriptor's wire form.
func nonceOf(d *streams.Descriptor) (nonce streams.Nonce) {
	for rest := d.Bytes(); ; {
		field, _, n := protowire.ConsumeField(rest)
		if n < 0 {
			return nonce
		}
		if field == 2 {
			copy(nonce[:], rest[max(0, n-len(nonce)):n])
			return nonce
		}
		rest = rest[n:]
	}
}
