package flv

import (
	"bytes"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// plainAudio gives plain FLV's sound formats their four-character codes.
var plainAudio = [16]string{
	0: "lpcm", 1: "ima4", 2: ".mp3", 3: "lpcm", 4: "nmos", 5: "nmos", 6: "nmos",
	7: "alaw", 8: "ulaw", 10: "mp4a", 11: "spex", 14: ".mp3",
}

func (t *Tags) readAudio(at time.Duration, body []byte) error {
	const formatEnhanced = 9
	packet, code, payload := byte(packetFrames), plainAudio[body[0]>>4], body[1:]
	switch {
	case body[0]>>4 == formatEnhanced:
		packet, code, payload = enhanced(body, packetAudioMultitrack)
	case code == "mp4a" && len(payload) > 0:
		packet, payload = payload[0], payload[1:]
	}
	if packet == packetConfig && len(payload) > 0 {
		t.soundConfig = bytes.Clone(payload)
	}
	if packet != packetFrames || code == "" {
		return nil
	}

	var err error
	switch {
	case code == "mp4a" && codec.IsADTS(payload):
		_, _, err = t.Out.Sounds(streams.AAC, at, &t.adts, payload)
	case code == "mp4a":
		err = t.Out.Sound(streams.AAC, at, codec.Packet{Config: t.soundConfig, Data: payload})
	case code == ".mp3":
		_, _, err = t.Out.Sounds(streams.MP3, at, codec.MP3{}, payload)
	case code == "Opus":
		if !bytes.HasPrefix(t.soundConfig, []byte("OpusHead")) {
			t.soundConfig = codec.OpusHead(2)
		}
		err = t.Out.Sound(streams.Opus, at, codec.Packet{Config: t.soundConfig, Data: payload})
	case code == "alaw" || code == "ulaw":
		const rate, stereo = 8000, 1
		err = t.Out.G711(codec.G711{MuLaw: code == "ulaw", Rate: rate, Channels: 1 + int(body[0]&stereo)}, at, payload)
	default:
		err = t.Out.RefuseSound(media.CodecName(code))
	}
	return err
}
