package streams

import "fmt"

// TrackKind says what a track holds. A stream has at most one track of a kind.
type TrackKind uint8

// The kinds of track. Readers skip kinds that they do not know.
const (
	SoundTrack TrackKind = iota + 1
	VideoTrack           // the picture at full size
	SmallTrack           // the picture at a smaller size
)

// Codec is the format of a frame's data and parameters.
type Codec uint8

// The codecs, with what [Frame.Data] and [Frame.Params] hold for each.
const (
	H264         Codec = iota + 1 // NAL units, each behind a 4-byte length; SPS and PPS units
	H265                          // as H264; VPS, SPS and PPS units
	JPEG                          // one JPEG image; none
	JPEGResidual                  // what the small JPEG of the same time lacks; none
	AAC                           // one raw access unit; the AudioSpecificConfig
	Opus                          // one packet; the OpusHead of RFC 7845
	MP3                           // one frame with its header; none
	AV1                           // one temporal unit, as OBUs with their sizes; the sequence header OBU
)

// Encrypted is set in the codec of a private stream's frames, whose data only
// those with the key can read.
const Encrypted Codec = 0x80

var codecNames = map[Codec]string{
	H264: "H.264", H265: "H.265", JPEG: "MJPEG", JPEGResidual: "MJPEG",
	AAC: "AAC", Opus: "Opus", MP3: "MP3", AV1: "AV1",
}

func (c Codec) String() string {
	if c&Encrypted != 0 {
		return "encrypted " + (c &^ Encrypted).String()
	}
	if name, ok := codecNames[c]; ok {
		return name
	}
	return fmt.Sprintf("codec %d", uint8(c))
}

// Track is an entry in a descriptor's list of what the stream carries.
type Track struct {
	Kind  TrackKind
	Codec Codec
}
