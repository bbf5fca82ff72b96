package wire

import (
	"crypto/ed25519"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/streams"
)

// Order is a publisher's signed request that keepers hold a stream. Without one, anybody
// could fill a publisher's share with streams that it never meant to record.
type Order struct {
	Copies int
	Issued time.Time
	Sealed []byte
}

const orderBodySize = 1 + 8

func orderText(id streams.ID, body []byte) []byte {
	return slices.Concat([]byte("vantage/keep-order/1"), id[:], body)
}

// SignOrder orders copies, at most [MaxCopies], of the publisher's own stream.
func SignOrder(key ed25519.PrivateKey, id streams.ID, copies int, now time.Time) Order {
	body := binary.BigEndian.AppendUint64([]byte{byte(copies)}, uint64(now.UnixMilli()))
	return Order{Copies: copies, Issued: time.UnixMilli(now.UnixMilli()), Sealed: append(body, ed25519.Sign(key, orderText(id, body))...)}
}

// OpenOrder verifies and decodes an order for a stream.
func OpenOrder(d *streams.Descriptor, sealed []byte) (Order, error) {
	if len(sealed) != orderBodySize+ed25519.SignatureSize ||
		!ed25519.Verify(d.Publisher, orderText(d.ID, sealed[:orderBodySize]), sealed[orderBodySize:]) {
		return Order{}, fmt.Errorf("%w: it sent a false order", ErrDishonest)
	}
	issued := time.UnixMilli(int64(binary.BigEndian.Uint64(sealed[1:])))
	return Order{Copies: min(int(sealed[0]), MaxCopies), Issued: issued, Sealed: sealed}, nil
}

// Offer asks a keeper to hold a recording.
type Offer struct {
	Descriptor *streams.Descriptor
	Order      Order
	// Size is the bytes that there are so far, by the sender's word.
	Size int64
	// Job goes with a live stream only.
	Job Job
}

func (o Offer) message() *pb.Offer {
	return &pb.Offer{SignedDescriptor: o.Descriptor.Bytes(), Order: o.Order.Sealed, Size: uint64(o.Size), Job: o.Job.message()}
}

// OpenOffer verifies and decodes an offer of the stream id.
func OpenOffer(id streams.ID, m *pb.Offer) (Offer, error) {
	d, err := OpenDescriptor(id, m.GetSignedDescriptor())
	if err != nil {
		return Offer{}, err
	}
	order, err := OpenOrder(d, m.Order)
	return Offer{Descriptor: d, Order: order, Size: int64(min(m.Size, maxPosition)), Job: openJob(m.Job)}, err
}

// Publisher is the peer that signs a stream.
func Publisher(d *streams.Descriptor) peer.ID {
	// Neither fails for a key of the length that every descriptor's has.
	key, _ := crypto.UnmarshalEd25519PublicKey(d.Publisher)
	id, _ := peer.IDFromPublicKey(key)
	return id
}
