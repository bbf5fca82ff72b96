package rtmp

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"net"
	"time"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/bytecounter"
	"github.com/bluenviron/gortmplib/pkg/message"
	"github.com/bluenviron/gortmplib/pkg/rawmessage"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/flv"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// conn is one encoder's connection. It works on the library's raw messages,
// because its parsed ones end the connection at an empty or unusual header.
type conn struct {
	socket net.Conn
	// allowance is what may still be read; a valid key lifts it.
	allowance io.LimitedReader
	counted   *bytecounter.ReadWriter
	reader    *rawmessage.Reader
	writer    *message.Writer
}

func newConn(socket net.Conn) *conn {
	c := &conn{socket: socket, allowance: io.LimitedReader{R: socket, N: maxGreeting}}
	c.counted = bytecounter.NewReadWriter(struct {
		io.Reader
		io.Writer
	}{&c.allowance, socket})
	c.writer = message.NewWriter(c.counted, c.counted.Writer, false)
	c.reader = rawmessage.NewReader(c.counted, c.counted.Reader, func(count uint32) error {
		// An encoder that has sent everything and closed cannot be written to, and
		// what it sent is still to be read.
		_ = c.writer.Write(&message.Acknowledge{Value: count})
		return nil
	})
	return c
}

// read returns the next message, having obeyed it if it steers the connection.
func (c *conn) read() (*rawmessage.Message, error) {
	m, err := c.reader.Read()
	if err != nil || len(m.Body) < 4 {
		return m, err
	}
	switch value := binary.BigEndian.Uint32(m.Body); message.Type(m.Type) {
	case message.TypeSetChunkSize:
		if value == 0 {
			return nil, errors.New("the chunk size is zero")
		}
		err = c.reader.SetChunkSize(min(value, maxMessage))
	case message.TypeSetWindowAckSize:
		c.reader.SetWindowAckSize(value)
	case message.TypeAbortMessage:
		c.reader.AbortChunkStream(value)
	case message.TypeUserControl:
		if message.UserControlType(value>>16) == message.UserControlTypePingRequest && len(m.Body) >= 6 {
			err = c.writer.Write(&message.UserControlPingResponse{ServerTime: binary.BigEndian.Uint32(m.Body[2:])})
		}
	default:
	}
	return m, err
}

type command struct {
	name      string
	id        int
	arguments amf0.Data
}

// parseCommand gives a command without a name for any other message.
func parseCommand(m *rawmessage.Message) (c command) {
	var values amf0.Data
	switch {
	case message.Type(m.Type) == message.TypeCommandAMF0:
		values = flv.ParseAMF(m.Body)
	case message.Type(m.Type) == message.TypeCommandAMF3 && len(m.Body) > 0:
		values = flv.ParseAMF(m.Body[1:])
	}
	if len(values) < 2 {
		return c
	}
	id, _ := values[1].(float64)
	c.name, _ = values[0].(string)
	c.id, c.arguments = int(id), values[2:]
	return c
}

// receive reads the stream, and returns nil when the encoder says it is over.
func (c *conn) receive(out *media.Normalizer) error {
	c.allowance.N = math.MaxInt64
	tags := flv.Tags{Out: out}
	for {
		if err := c.socket.SetDeadline(time.Now().Add(live.Silence)); err != nil {
			return err
		}
		m, err := c.read()
		if err != nil {
			return live.Plain(err)
		}
		switch parseCommand(m).name {
		case "FCUnpublish", "deleteStream", "closeStream":
			c.linger()
			return nil
		}
		if err := tags.Read(m.Type, uint32(m.Timestamp.Milliseconds()), m.Body); err != nil {
			return err
		}
	}
}

// linger lets the encoder finish its goodbye, which it would else report as failed.
func (c *conn) linger() {
	if c.socket.SetDeadline(time.Now().Add(goodbyeWait)) == nil {
		_, _ = io.Copy(io.Discard, c.socket)
	}
}
