// Package flv reads FLV's tags, plain and Enhanced, from a file or from RTMP.
package flv

import (
	"bytes"
	"strings"
	"time"

	"github.com/bluenviron/gortmplib/pkg/amf0"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// The types of tag, which are also RTMP's types of message.
const (
	TagAudio  = 8
	TagVideo  = 9
	TagScript = 18
)

// maxScriptSize bounds AMF data, whose parser recurses once for every few bytes.
const maxScriptSize = 64 << 10

// Tags feeds one recording's tags to a normalizer.
type Tags struct {
	Out *media.Normalizer
	// Metadata, if set, is filled in from onMetaData.
	Metadata *media.Metadata

	clock       int64
	clockSet    bool
	video       codec.Config
	soundConfig []byte
	adts        codec.ADTS
}

// Read takes one tag. Tags of unknown types, and broken ones, are skipped.
func (t *Tags) Read(kind uint8, milliseconds uint32, body []byte) error {
	switch {
	case len(body) == 0:
		return nil
	case kind == TagVideo:
		return t.readVideo(t.time(milliseconds), body)
	case kind == TagAudio:
		return t.readAudio(t.time(milliseconds), body)
	case kind == TagScript:
		t.readScript(body)
	}
	return nil
}

func (t *Tags) time(milliseconds uint32) time.Duration {
	if !t.clockSet {
		t.clock, t.clockSet = int64(milliseconds), true
	}
	t.clock = media.Unwrap(int64(milliseconds), t.clock, 32)
	return time.Duration(t.clock) * time.Millisecond
}

// ParseAMF decodes script data or a command, and gives nil if it is broken.
func ParseAMF(body []byte) amf0.Data {
	if len(body) > maxScriptSize {
		return nil
	}
	values, _ := amf0.Unmarshal(body)
	return values
}

func (t *Tags) readScript(body []byte) {
	if !bytes.Contains(body[:min(len(body), 32)], []byte("onMetaData")) {
		return
	}
	for _, value := range ParseAMF(body) {
		switch fields := value.(type) {
		case amf0.Object:
			t.readMetadata(fields)
		case amf0.ECMAArray:
			t.readMetadata(amf0.Object(fields))
		}
	}
}

func (t *Tags) readMetadata(fields amf0.Object) {
	_, picture := fields.Get("videocodecid")
	_, sound := fields.Get("audiocodecid")
	if picture || sound {
		t.Out.Expect(picture, sound)
	}
	if t.Metadata == nil {
		return
	}
	for _, field := range fields {
		if value, ok := field.Value.(string); ok {
			t.Metadata.ReadTag(strings.ToLower(field.Key), value)
		}
	}
}

// Packet types of Enhanced RTMP. Plain FLV shares the first two.
const (
	packetConfig          = 0
	packetFrames          = 1
	packetFramesNoOffset  = 3
	packetAudioMultitrack = 5
	packetVideoMultitrack = 6
	packetModifier        = 7
)

// enhanced reads the header of an Enhanced tag. Of several tracks it takes the
// default one, and without that gives an empty codec.
func enhanced(body []byte, multitrack byte) (packet byte, codec string, payload []byte) {
	packet, body = body[0]&15, body[1:]
	for packet == packetModifier && len(body) > 3 {
		end := 2 + int(body[0])
		if body[0] == 255 {
			end = 4 + int(body[1])<<8 + int(body[2])
		}
		if end >= len(body) {
			return 0, "", nil
		}
		packet, body = body[end]&15, body[end+1:]
	}
	switch {
	case len(body) < 4:
		return 0, "", nil
	case packet != multitrack:
		return packet, string(body[:4]), body[4:]
	}
	codec, payload = defaultTrack(body[0]>>4, body[1:])
	return body[0] & 15, codec, payload
}

func defaultTrack(layout byte, body []byte) (codec string, payload []byte) {
	const oneTrack, manyCodecs = 0, 2
	for len(body) > 4 {
		if codec == "" || layout == manyCodecs {
			codec, body = string(body[:4]), body[4:]
		}
		id := body[0]
		payload, body = body[1:], nil
		if layout != oneTrack {
			if len(payload) < 3 || uint24(payload) > len(payload)-3 {
				break
			}
			end := 3 + uint24(payload)
			payload, body = payload[3:end], payload[end:]
		}
		if id == 0 {
			return codec, payload
		}
	}
	return "", nil
}

func uint24(b []byte) int { return int(b[0])<<16 | int(b[1])<<8 | int(b[2]) }
