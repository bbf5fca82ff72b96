package proxy

import (
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/pb"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/util"
	"google.golang.org/protobuf/proto"
)

// read takes one message from r, which reads the stream, and not a byte more.
func read(stream network.Stream, r io.Reader, m proto.Message) error {
	_ = stream.SetReadDeadline(time.Now().Add(setupTime))
	defer stream.SetReadDeadline(time.Time{}) //nolint:errcheck // the next read fails too
	reader := util.NewDelimitedReader(r, maxMessage)
	defer reader.Close()
	return reader.ReadMsg(m)
}

func exchange(stream network.Stream, request, response proto.Message) error {
	if err := util.NewDelimitedWriter(stream).WriteMsg(request); err != nil {
		return err
	}
	return read(stream, stream, response)
}

func answer(stream network.Stream, status pb.Status) error {
	return util.NewDelimitedWriter(stream).WriteMsg(&pb.HopMessage{Type: pb.HopMessage_STATUS.Enum(), Status: status.Enum()})
}

func refuse(stream network.Stream, status pb.Status) { _, _ = answer(stream, status), stream.Close() }
