package flv

import (
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// plainVideo gives plain FLV's codec ids their four-character codes. Number 12
// is how many cameras sent H.265 before there was an Enhanced RTMP.
var plainVideo = [16]string{2: "FLV1", 3: "FSV1", 4: "VP6F", 5: "VP6A", 6: "FSV2", 7: "avc1", 8: "s263", 9: "mp4v", 12: "hvc1"}

func (t *Tags) readVideo(dts time.Duration, body []byte) error {
	const keyframe, command = 1, 5
	frameType := body[0] >> 4 & 7
	if frameType == command || len(body) < 2 {
		return nil
	}
	packet, code, payload := body[1], plainVideo[body[0]&15], body[2:]
	hasOffset := true
	if body[0]&0x80 != 0 {
		packet, code, payload = enhanced(body, packetVideoMultitrack)
		hasOffset = packet == packetFrames
	}
	p := media.Picture{DTS: dts, PTS: dts, Key: frameType == keyframe}
	switch code {
	case "":
		return nil
	case "avc1":
		p.Codec = streams.H264
	case "hvc1":
		p.Codec = streams.H265
	case "av01":
		p.Codec, hasOffset = streams.AV1, false
	default:
		return media.RefusePicture(media.CodecName(code))
	}
	if hasOffset {
		if len(payload) < 3 {
			return nil
		}
		p.PTS += time.Duration(media.Unwrap(int64(uint24(payload)), 0, 24)) * time.Millisecond
		payload = payload[3:]
	}

	switch packet {
	case packetConfig:
		t.video = codec.ParseConfig(p.Codec, payload)
		p.Units, p.Params = t.video.Params, true
	case packetFrames, packetFramesNoOffset:
		var err error
		t.video.Codec = p.Codec
		if p.Units, err = t.video.Split(payload); err != nil {
			t.Out.Lost()
		}
	default:
		return nil
	}
	return t.Out.Picture(p)
}
