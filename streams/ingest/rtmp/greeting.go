package rtmp

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/handshake"
	"github.com/bluenviron/gortmplib/pkg/message"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
)

const (
	commandChunkStream = 3
	// mediaStream is stream 1, in the byte order that the library writes.
	mediaStream = 1 << 24
	ackWindow   = 2_500_000
)

var (
	errWrongKey   = errors.New("the stream key is wrong, or its stream has ended")
	errNoPlayback = errors.New("this port only takes streams; watch them over HTTP")
	errEncrypted  = errors.New("RTMPE is not supported")
)

// greet talks to the encoder until it asks to publish, and returns its inlet.
func (c *conn) greet(keys *live.Keys) (*live.Inlet, error) {
	if err := c.socket.SetDeadline(time.Now().Add(live.Silence)); err != nil {
		return nil, err
	}
	if key, _, err := handshake.DoServer(c.counted, false); err != nil || key != nil {
		return nil, cmp.Or(err, errEncrypted)
	}
	var app string
	for {
		m, err := c.read()
		if err != nil {
			return nil, live.Plain(err)
		}
		switch cmd := parseCommand(m); cmd.name {
		case "connect":
			app, err = cmd.app(), c.acceptConnection(cmd)
		case "createStream":
			err = c.answer(cmd, nil, 1.0)
		case "play":
			return nil, c.refuse("NetStream.Play.Failed", errNoPlayback)
		case "publish":
			inlet := findInlet(keys, app+"/"+cmd.streamName())
			if inlet == nil {
				return nil, c.refuse("NetStream.Publish.BadName", errWrongKey)
			}
			return inlet, c.tell(status("status", "NetStream.Publish.Start", "publishing"))
		}
		if err != nil {
			return nil, err
		}
	}
}

// findInlet takes the key from any part of the path, since people paste the
// whole URL as OBS's server as often as they split it.
func findInlet(keys *live.Keys, path string) *live.Inlet {
	for part := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' || r == '?' || r == ' ' }) {
		if inlet := keys.Find(part); inlet != nil {
			return inlet
		}
	}
	return nil
}

func (c command) app() (app string) {
	for _, argument := range c.arguments {
		switch fields := argument.(type) {
		case amf0.Object:
			app, _ = fields.GetString("app")
			return app
		case amf0.ECMAArray:
			app, _ = amf0.Object(fields).GetString("app")
			return app
		}
	}
	return ""
}

func (c command) streamName() (name string) {
	if len(c.arguments) > 1 {
		name, _ = c.arguments[1].(string)
	}
	return name
}

func (c *conn) acceptConnection(connect command) error {
	const dynamicLimit = 2
	return errors.Join(
		c.writer.Write(&message.SetWindowAckSize{Value: ackWindow}),
		c.writer.Write(&message.SetPeerBandwidth{Value: ackWindow, Type: dynamicLimit}),
		// ffmpeg sends in chunks of the size that it is told of.
		c.writer.Write(&message.SetChunkSize{Value: 64 << 10}),
		c.answer(connect,
			amf0.Object{{Key: "fmsVer", Value: "FMS/3,0,1,123"}, {Key: "capabilities", Value: 31.0}},
			append(status("status", "NetConnection.Connect.Success", "connected"), amf0.ObjectEntry{Key: "objectEncoding", Value: 0.0})),
	)
}

func status(level, code, description string) amf0.Object {
	return amf0.Object{{Key: "level", Value: level}, {Key: "code", Value: code}, {Key: "description", Value: description}}
}

func (c *conn) answer(to command, values ...any) error {
	return c.writer.Write(&message.CommandAMF0{ChunkStreamID: commandChunkStream, Name: "_result", CommandID: to.id, Arguments: values})
}

func (c *conn) tell(status amf0.Object) error {
	return c.writer.Write(&message.CommandAMF0{
		ChunkStreamID: commandChunkStream, MessageStreamID: mediaStream, Name: "onStatus", Arguments: amf0.Data{nil, status},
	})
}

// refuse gives the encoder a reason to show, and returns it.
func (c *conn) refuse(code string, reason error) error {
	_ = c.tell(status("error", code, reason.Error()))
	return reason
}
