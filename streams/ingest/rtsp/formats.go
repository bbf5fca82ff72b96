package rtsp

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"github.com/vantage-p2p/vantage/internal/codec"
)

// picture returns nil unless f is video that can be carried.
func (f *rtpFormat) picture() format.Format {
	switch strings.ReplaceAll(f.name, ".", "") {
	case "H264", "AVC", "": // packets tell H.264 from H.265, whatever they are called
		return &format.H264{}
	case "H265", "HEVC":
		return &format.H265{}
	case "AV1", "AV1X":
		return &format.AV1{}
	case "JPEG", "MJPEG":
		return &format.MJPEG{}
	}
	return nil
}

// params returns the parameter sets that can be read. The rest come with the pictures.
func (f *rtpFormat) params() (sets [][]byte) {
	for _, name := range []string{"sprop-parameter-sets", "sprop-vps", "sprop-sps", "sprop-pps"} {
		for text := range strings.SplitSeq(f.options[name], ",") {
			if set, err := base64.RawStdEncoding.DecodeString(strings.Trim(text, " =")); err == nil {
				sets = append(sets, codec.SplitAnnexB(slices.Concat(codec.StartCode, set))...)
			}
		}
	}
	return sets
}

// sound returns nil unless f is sound that can be carried.
func (f *rtpFormat) sound() format.Format {
	rate, channels := f.clockRate("audio"), max(f.channels, 1)
	config, _ := hex.DecodeString(f.options["config"])
	switch f.name {
	case "PCMU", "PCMA":
		return &format.G711{MULaw: f.name == "PCMU", SampleRate: rate, ChannelCount: channels}
	case "MPA":
		return &format.MPEG1Audio{}
	case "OPUS":
		if f.options["sprop-stereo"] != "1" { // its rtpmap always says two
			channels = 1
		}
		return &format.Opus{ChannelCount: channels}
	case "MULTIOPUS":
		return &format.Opus{ChannelCount: channels}
	case "MPEG4-GENERIC":
		aac := &format.MPEG4Audio{Config: &mpeg4audio.AudioSpecificConfig{}, SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}
		if size := f.number("sizelength"); size > 0 {
			aac.SizeLength, aac.IndexLength, aac.IndexDeltaLength = size, f.number("indexlength"), f.number("indexdeltalength")
		}
		if aac.Config.Unmarshal(config) == nil || aac.Config.Unmarshal(codec.AACConfig(f.rate, channels)) == nil {
			return aac
		}
	case "MP4A-LATM":
		if len(config) == 0 {
			return &format.MPEG4AudioLATM{CPresent: true}
		}
		if mux := new(mpeg4audio.StreamMuxConfig); mux.Unmarshal(config) == nil {
			return &format.MPEG4AudioLATM{StreamMuxConfig: mux}
		}
	}
	return nil
}

// number reads an option that is a width in bits.
func (f *rtpFormat) number(name string) int {
	n, _ := strconv.ParseUint(f.options[name], 10, 5)
	return int(n)
}

// codecNames are the usual names of what RTP calls otherwise.
var codecNames = map[string]string{
	"G722": "G.722", "L16": "PCM", "AC3": "AC-3", "MP4V-ES": "MPEG-4 Part 2", "MPV": "MPEG-2", "VP8": "VP8", "VP9": "VP9",
	"MPEG4-GENERIC": "Badly described AAC", "MP4A-LATM": "Badly described AAC",
}

func (f *rtpFormat) String() string {
	if f.name == "" {
		return fmt.Sprintf("RTP type %d", f.payloadType)
	}
	return cmp.Or(codecNames[f.name], strconv.QuoteToASCII(f.name))
}
