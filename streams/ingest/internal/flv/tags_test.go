package flv

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	sps, pps, idr = "\x67\x42\x00\x1e\x80", "\x68\xc0", "\x65\x88\x80"

	record   = "\x01\x42\x00\x1e\xff\xe1\x00\x05" + sps + "\x01\x00\x02" + pps
	sizedIDR = "\x00\x00\x00\x03" + idr
	config   = "\x09\x17\x00\x00\x00\x00"
	key      = "\x09\x17\x01\x00\x00\x00"
)

// stories are tags, each behind its type and 40 ms after the last, and the
// frames that they give as CODEC@PTS.
var stories = []struct {
	name  string
	start uint32
	tags  []string
	want  string
}{
	{"empty and repeated configuration", 0, []string{config, config + record, key + sizedIDR, config, config + record, key + sizedIDR}, "H.264@0s H.264@120ms"},
	{"parameters only in-band", 0, []string{key + sizedIDR, key + "\x00\x00\x00\x05" + sps + "\x00\x00\x00\x02" + pps + sizedIDR}, "H.264@0s"},
	{"start codes instead of lengths", 0, []string{key + "\x00\x00\x00\x01" + sps + "\x00\x00\x01" + pps + "\x00\x00\x01" + idr}, "H.264@0s"},
	{"a clock that wraps", 1<<32 - 60, []string{config + record, key + sizedIDR, key + sizedIDR}, "H.264@0s H.264@40ms"},
	{"a negative offset", 0, []string{config + record, key + sizedIDR, "\x09\x17\x01\xff\xff\xf6" + sizedIDR}, "H.264@10ms H.264@40ms"},
	{"enhanced, with metadata and a modifier", 0, []string{"\x09\x90avc1" + record, "\x09\xd4avc1\x02", "\x09\x97\x02\x00\x00\x01\x03avc1" + sizedIDR}, "H.264@0s"},
	{"the default of several tracks", 0, []string{
		"\x09\x96\x00avc1\x00" + record, "\x09\x96\x03av01\x01xx", "\x09\x96\x13avc1\x01\x00\x00\x01x\x00\x00\x00\x07" + sizedIDR,
	}, "H.264@0s"},
	{"AAC before and after its configuration", 0, []string{"\x08\xaf\x01x", "\x08\xaf\x00", "\x08\xaf\x00\x11\x90", "\x08\xaf\x00", "\x08\xaf\x01x"}, "AAC@0s"},
	{"HE-AAC", 0, []string{"\x08\xaf\x00\x2b\x11\x88\x00", "\x08\xaf\x01x"}, "AAC@0s"},
	{"two ADTS frames in a tag", 0, []string{"\x08\xaf\x01" + strings.Repeat("\xff\xf1\x54\x80\x01\x1f\xfcx", 2)}, "AAC@0s AAC@32ms"},
	{"Opus without its header", 0, []string{"\x08\x91Opus\xfcx"}, "Opus@0s"},
	{"AV1", 0, []string{"\x09\x90av01\x81\x00\x0c\x00\x0a\x06\x18\x0c\xff\xc0\x00\x80", "\x09\x91av01\x12\x00\x32\x02\x10\x00"}, "AV1@0s"},
	{"G.711", 0, []string{"\x08\x72" + strings.Repeat("x", 320), "\x08\x72" + strings.Repeat("x", 320)}, "AAC@0s AAC@32ms"},
	{"VP9", 0, []string{"\x09\x90vp09\x81"}, "VP9 video cannot be carried as it is; add --reencode 2M to convert it"},
}

type recorder []string

func (*recorder) Open([]streams.Frame) {}

func (r *recorder) Put(f streams.Frame) error {
	*r = append(*r, fmt.Sprintf("%v@%v", f.Codec, f.PTS))
	return nil
}

func tell(start uint32, tags []string) string {
	var got recorder
	reader := Tags{Out: media.NewNormalizer(&got, nil), Metadata: &media.Metadata{}}
	for i, tag := range tags {
		if tag == "" {
			continue
		}
		if err := reader.Read(tag[0], start+40*uint32(i), []byte(tag[1:])); err != nil {
			return err.Error()
		}
	}
	_ = reader.Out.Flush()
	return strings.Join(got, " ")
}

func TestTags(t *testing.T) {
	for _, story := range stories {
		if got := tell(story.start, story.tags); got != story.want {
			t.Errorf("%s: %s, want %s", story.name, got, story.want)
		}
	}
}

func FuzzTags(f *testing.F) {
	for _, story := range stories {
		f.Add(story.start, strings.Join(story.tags, "|"))
	}
	f.Fuzz(func(_ *testing.T, start uint32, tags string) { tell(start, strings.Split(tags, "|")) })
}
