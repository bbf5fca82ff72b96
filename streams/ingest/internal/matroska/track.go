package matroska

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// Types of track.
const (
	videoTrack = 1
	audioTrack = 2
)

var errEncrypted = errors.New("the file is encrypted; publish a clear copy of it")

// codecs are by the start of their ids, and by the type of track that may hold them.
var codecs = map[uint64]map[string]streams.Codec{
	videoTrack: {"V_MPEG4/ISO/AVC": streams.H264, "V_MPEGH/ISO/HEVC": streams.H265, "V_AV1": streams.AV1, "V_MJPEG": streams.JPEG},
	audioTrack: {"A_AAC": streams.AAC, "A_OPUS": streams.Opus, "A_MPEG/L3": streams.MP3},
}

// refusedNames are the usual names of other codecs, by the start of their ids.
var refusedNames = map[string]string{
	"V_VP8": "VP8", "V_VP9": "VP9", "V_MPEG2": "MPEG-2", "V_MPEG4/ISO/ASP": "MPEG-4 Part 2", "V_PRORES": "ProRes", "V_THEORA": "Theora",
	"A_VORBIS": "Vorbis", "A_AC3": "AC-3", "A_EAC3": "E-AC-3", "A_DTS": "DTS", "A_FLAC": "FLAC", "A_ALAC": "ALAC", "A_PCM": "PCM", "A_MPEG/L2": "MP2",
}

func byPrefix[T any](table map[string]T, id string) (found T) {
	for prefix, value := range table {
		if strings.HasPrefix(id, prefix) {
			return value
		}
	}
	return found
}

type track struct {
	number  uint64
	picture bool
	// codec is zero if the track is refused, by that name.
	codec   streams.Codec
	refused string
	// prefix is what the muxer took off the front of every frame.
	prefix []byte
	delay  time.Duration

	video    codec.Config
	rotation uint8
	config   []byte
	g711     *codec.G711
}

// chooseTracks takes the first picture and the first sound that can be carried.
func (r *reader) chooseTracks(list element) error {
	chosen := map[uint64]*track{}
	for entry := range list.all(idTrack) {
		kind := entry.find(idTrackType).uint()
		if before := chosen[kind]; codecs[kind] == nil || before != nil && before.codec != 0 {
			continue
		}
		if entry.find(idEncodings, idEncoding, idEncryption) != nil {
			return errEncrypted
		}
		chosen[kind] = parseTrack(kind, entry)
	}
	r.tracks = []*track{}
	r.out.Expect(chosen[videoTrack] != nil, chosen[audioTrack] != nil)
	for _, t := range []*track{chosen[videoTrack], chosen[audioTrack]} {
		switch {
		case t == nil:
		case t.codec != 0:
			r.tracks = append(r.tracks, t)
		case t.picture:
			return media.RefusePicture(t.refused)
		default:
			return r.out.RefuseSound(t.refused)
		}
	}
	return nil
}

func parseTrack(kind uint64, entry element) *track {
	id, private := entry.find(idCodec).text(), entry.find(idCodecPrivate)
	t := &track{
		number: entry.find(idTrackNumber).uint(), picture: kind == videoTrack, config: private,
		codec: byPrefix(codecs[kind], id), refused: cmp.Or(byPrefix(refusedNames, id), strconv.QuoteToASCII(id[:min(len(id), 32)])),
		delay: time.Duration(min(entry.find(idCodecDelay).uint(), uint64(time.Second))),
	}
	if t.picture {
		t.video = codec.ParseConfig(t.codec, private)
		// The roll is in degrees anticlockwise.
		t.rotation = uint8(int(math.Round(-entry.find(idVideo, idProjection, idRoll).float()/90)) & 3)
	} else {
		t.describeSound(id, entry.find(idAudio))
	}
	if compression := entry.find(idEncodings, idEncoding, idCompression); compression != nil {
		const headerStripping = 3
		if t.prefix = compression.find(idCompressionSettings); compression.find(idCompressionAlgorithm).uint() != headerStripping {
			t.codec, t.refused = 0, "Compressed Matroska"
		}
	}
	return t
}

func (t *track) describeSound(id string, audio element) {
	const aLaw, muLaw = 6, 7 // in Windows' format header
	rate, channels := int(cmp.Or(audio.find(idSampleRate).float(), 8000)), int(min(max(audio.find(idChannels).uint(), 1), 8))
	switch {
	case t.codec == streams.AAC && len(t.config) == 0:
		t.config = codec.AACConfig(rate, channels)
	case t.codec == streams.Opus && !strings.HasPrefix(string(t.config), "OpusHead"):
		t.config = codec.OpusHead(channels)
	case id == "A_MS/ACM" && len(t.config) > 2:
		if law := binary.LittleEndian.Uint16(t.config); law == aLaw || law == muLaw {
			t.codec, t.g711 = streams.AAC, &codec.G711{MuLaw: law == muLaw, Rate: rate, Channels: channels}
		}
	}
}

// read takes the frames of a block, of which the first is shown at the given time.
func (t *track) read(out *media.Normalizer, at time.Duration, key bool, frames [][]byte) error {
	for i := range frames {
		if len(t.prefix) > 0 && len(t.prefix) < 256 {
			frames[i] = slices.Concat(t.prefix, frames[i])
		}
	}
	switch {
	case t.picture:
		return t.readPicture(out, at, key, frames[0])
	case t.g711 != nil:
		return out.G711(*t.g711, at, slices.Concat(frames...))
	case t.codec == streams.MP3:
		_, _, err := out.Sounds(t.codec, at, codec.MP3{}, slices.Concat(frames...))
		return err
	}
	for _, frame := range frames {
		if err := out.Sound(t.codec, at, codec.Packet{Config: t.config, Data: frame}); err != nil {
			return err
		}
		if t.codec == streams.Opus {
			at += codec.OpusDuration(frame)
		} else {
			at += codec.AACDuration(t.config)
		}
	}
	return nil
}

func (t *track) readPicture(out *media.Normalizer, at time.Duration, key bool, data []byte) error {
	p := media.Picture{Codec: t.codec, PTS: at, NoDTS: true, Units: [][]byte{data}, Key: key, Rotation: t.rotation}
	if t.codec != streams.JPEG {
		units, err := t.video.Split(data)
		if err != nil {
			out.Lost()
		}
		p.Units, t.video.Params = slices.Concat(t.video.Params, units), nil
	}
	return out.Picture(p)
}
