package mp4

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	// maxIndexSize and maxSamples bound a file's index in memory. They hold more
	// than a day of video at 30 frames a second, with its sound.
	maxIndexSize = 256 << 20
	maxSamples   = 5 << 20

	// maxFormats bounds a track's sample descriptions; files have one or two.
	maxFormats = 255
)

var errTooLong = fmt.Errorf("a track has more than %d samples; split the file", maxSamples)

// sample is where a picture or a packet of sound is, and when, in its track's ticks.
type sample struct {
	offset, dts int64
	size        uint32
	shown       int32 // how long after dts
	format      uint8
	key, hidden bool
}

func (s sample) pts() int64 { return s.dts + int64(s.shown) }

type track struct {
	id       uint32
	picture  bool
	enabled  bool
	scale    int64
	rotation uint8
	formats  []format
	edits    []edit
	table    box

	// samples are those not yet given out.
	samples []sample
	// end is the time after the last sample that is known.
	end int64
	// defaults is the trex box, for fragments.
	defaults box
	// inUse is the format that the normalizer has the parameters of.
	inUse *format
}

// chooseTracks returns the main picture and sound, either of which may be nil.
// Other tracks, such as those in which cameras log their position, are not read.
func chooseTracks(movie box) (picture, sound *track) {
	for name, b := range movie.children() {
		if name != "trak" {
			continue
		}
		switch t := parseTrack(b, movie); {
		case t == nil:
		case t.picture && t.rank() > picture.rank():
			picture = t
		case !t.picture && t.rank() > sound.rank():
			sound = t
		}
	}
	return picture, sound
}

func (t *track) rank() (rank int) {
	if t == nil {
		return -1
	}
	if t.formats[0].codec != streams.JPEG && t.picture { // a thumbnail, beside real video
		rank += 4
	}
	if t.formats[0].codec != 0 {
		rank += 2
	}
	if t.enabled {
		rank++
	}
	return rank
}

func parseTrack(b, movie box) *track {
	header, mediaHeader, kind := b.find("tkhd"), b.find("mdia", "mdhd"), b.find("mdia", "hdlr").code(8)
	t := &track{
		id: header.u32(4 + 2*header.wide()), picture: kind == "vide", enabled: header.u32(0)&1 != 0,
		scale: int64(mediaHeader.u32(4 + 2*mediaHeader.wide())), rotation: rotation(header),
		table: b.find("mdia", "minf", "stbl"),
	}
	for code, entry := range t.table.find("stsd").from(8).children() {
		switch {
		case len(t.formats) == maxFormats:
		case t.picture:
			t.formats = append(t.formats, pictureFormat(code, entry))
		case kind == "soun":
			t.formats = append(t.formats, soundFormat(code, entry))
		}
	}
	if t.scale == 0 || len(t.formats) == 0 {
		return nil
	}
	t.edits = parseEdits(b.find("edts", "elst"), movieScale(movie), t.scale)
	for name, defaults := range movie.find("mvex").children() {
		if name == "trex" && defaults.u32(4) == t.id {
			t.defaults = defaults
		}
	}
	return t
}

// formatIndex turns the number of a sample description into an index that exists.
func (t *track) formatIndex(number uint32) uint8 {
	return uint8(min(max(number, 1), uint32(len(t.formats))) - 1)
}

// readTable fills in samples from the sample table.
func (t *track) readTable() error {
	sizes := t.table.find("stsz")
	fixed, count := sizes.u32(4), sizes.u32(8)
	if fixed == 0 {
		count = min(count, uint32(len(sizes.from(12))/4))
	}
	if law := t.formats[0].g711; law != nil && fixed > 0 && int(fixed) <= law.Channels {
		return t.readChunks(law)
	}
	if count > maxSamples {
		return errTooLong
	}
	t.locate(int(count), func(i int) uint32 { return cmp.Or(fixed, sizes.u32(12+4*i)) })
	durations, offsets := newRuns(t.table.find("stts")), newRuns(t.table.find("ctts"))
	sync := t.table.find("stss")
	for i := range t.samples {
		s := &t.samples[i]
		s.dts, s.shown, s.key = t.end, int32(offsets.next()), sync == nil
		t.end += int64(max(int32(durations.next()), 0))
	}
	keys, n := sync.table(4)
	for i := range n {
		if number := keys.u32(4 * i); number >= 1 && number <= uint32(len(t.samples)) {
			t.samples[number-1].key = true
		}
	}
	return nil
}

// chunk is a run of samples that lie together in the file.
type chunk struct {
	offset int64
	count  uint32
	format uint8
}

func (t *track) chunks(yield func(chunk) bool) {
	width, offsets := 4, t.table.find("stco")
	if offsets == nil {
		width, offsets = 8, t.table.find("co64")
	}
	offsets, count := offsets.table(width)
	layouts, _ := t.table.find("stsc").table(12)
	for i := range count {
		for len(layouts) > 12 && layouts.u32(12) <= uint32(i+1) {
			layouts = layouts[12:]
		}
		if !yield(chunk{int64(offsets.uint(i*width, width)), layouts.u32(4), t.formatIndex(layouts.u32(8))}) {
			return
		}
	}
}

// locate finds each sample in the chunks.
func (t *track) locate(count int, size func(int) uint32) {
	t.samples = slices.Grow(t.samples, min(count, len(t.table)))
	for c := range t.chunks {
		for range min(c.count, uint32(count-len(t.samples))) {
			s := sample{offset: c.offset, size: size(len(t.samples)), format: c.format}
			t.samples, c.offset = append(t.samples, s), c.offset+int64(s.size)
		}
	}
}

// readChunks fills in samples for sound whose table lists every byte as one. It
// takes a packet's worth at a time.
func (t *track) readChunks(law *codec.G711) error {
	const packet = 256
	for c := range t.chunks {
		for left := c.count; left > 0; left -= min(left, packet) {
			if len(t.samples) == maxSamples {
				return errTooLong
			}
			s := sample{offset: c.offset, dts: t.end, size: min(left, packet) * uint32(law.Channels), format: c.format}
			t.samples, c.offset, t.end = append(t.samples, s), c.offset+int64(s.size), t.end+int64(min(left, packet))
		}
	}
	return nil
}

// runs reads a table of counts and values, one value at a time.
type runs struct {
	entries     box
	left, value uint32
}

func newRuns(b box) *runs {
	entries, _ := b.table(8)
	return &runs{entries: entries}
}

func (r *runs) next() uint32 {
	for r.left == 0 && len(r.entries) > 0 {
		r.left, r.value, r.entries = r.entries.u32(0), r.entries.u32(4), r.entries[8:]
	}
	r.left -= min(r.left, 1)
	return r.value
}
