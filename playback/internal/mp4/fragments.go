package mp4

import (
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// Fragmenter makes fragmented MP4.
//
// A sample must state its duration, which a live picture does not know until
// the next one comes, and browsers drop everything up to the next keyframe if
// the guess is far off. So each picture is given the decode time of the one
// before it, and lasts until its own. The decode timeline then has no holes,
// nothing is held back, and presentation times are exact.
type Fragmenter struct {
	tracks   [2]fragmentTrack
	origin   time.Duration
	started  bool
	sequence int
}

type fragmentTrack struct {
	track
	// decoded is the decode time at which the last sample ended.
	decoded int64
	begun   bool
	runs    []run
	data    []byte
}

// run is samples that follow each other without a gap.
type run struct {
	start   int64
	offset  int // in the track's data
	samples []byte
}

const (
	sampleRecordSize = 16

	// longestFrame is the longest gap that a keyframe is stretched over, as in a
	// slide show. A longer one is left as a hole.
	longestFrame = 12 * time.Second
)

// Configure sets the tracks, and returns their initialization segment. What
// was added before must have been flushed.
func (m *Fragmenter) Configure(entries []streams.Frame) ([]byte, error) {
	if !m.started {
		// Time starts one frame early, to leave the first picture a decode time.
		m.started, m.origin = true, firstTime(entries)-usualFrame.Truncate(time.Microsecond)
	}
	movie, defaults := [][]byte{movieHeader(0)}, [][]byte(nil)
	for _, f := range entries {
		t := &m.tracks[slot(f)]
		if err := t.configure(f); err != nil {
			return nil, err
		}
		movie = append(movie, t.box(0, 0, nil, Box("stsd", u32(0, 1), t.entry),
			Box("stts", zeros(8)), Box("stsc", zeros(8)), Box("stsz", zeros(12)), Box("stco", zeros(8))))
		defaults = append(defaults, Box("trex", u32(0, t.id, 1, 0, 0, 0)))
	}
	// The origin lets a player that knows of it turn its position into stream time.
	movie = append(movie, Box("mvex", defaults...), Box("udta", Box("orig", u64(m.origin.Microseconds()))))
	fileType := Box("ftyp", []byte("iso5"), u32(0), []byte("iso5iso6mp41"))
	return append(fileType, Box("moov", movie...)...), nil
}

// Add puts a frame in the next fragment.
func (m *Fragmenter) Add(f streams.Frame) {
	const independent, dependent = 0x02000000, 0x01010000
	t := &m.tracks[slot(f)]
	if t.id == 0 {
		return
	}
	dts, pts := max(f.DTS-m.origin, 0), f.PTS-m.origin
	var start, length, offset int64
	if t.id == soundID {
		start, length = t.placeSound(dts, f.Data)
	} else {
		end := codec.Ticks(dts, t.scale)
		if start = t.decoded; !t.begun || f.Entry && end-start > codec.Ticks(longestFrame, t.scale) {
			start = max(start, end-codec.Ticks(usualFrame, t.scale))
		}
		length, offset = max(end-start, 1), max(codec.Ticks(pts, t.scale)-start, 0)
	}
	if len(t.runs) == 0 || start != t.decoded {
		t.runs = append(t.runs, run{start: start, offset: len(t.data)})
	}
	t.decoded, t.begun = start+length, true

	flags, before := int64(dependent), len(t.data)
	if f.Entry {
		flags = independent
	}
	t.data = t.appendSample(t.data, f)
	r := &t.runs[len(t.runs)-1]
	r.samples = appendU32(r.samples, length, int64(len(t.data)-before), flags, offset)
}

// Flush appends a fragment with the frames added since the last, if any.
func (m *Fragmenter) Flush(b []byte) []byte {
	picture, sound := &m.tracks[0], &m.tracks[1]
	if len(picture.runs)+len(sound.runs) == 0 {
		return b
	}
	m.sequence++
	// The header gives offsets past its own end, so it is measured first.
	b = append(b, m.header(len(m.header(0))+8)...)
	b = append(appendU32(b, 8+len(picture.data)+len(sound.data)), "mdat"...)
	for _, t := range []*fragmentTrack{picture, sound} {
		b = append(b, t.data...)
		t.runs, t.data = t.runs[:0], t.data[:0]
	}
	return b
}

func (m *Fragmenter) header(dataOffset int) []byte {
	const offsetsFromFragment, allSampleFields = 0x020000, 0x000f01
	boxes := [][]byte{Box("mfhd", u32(0, m.sequence))}
	for i := range m.tracks {
		t := &m.tracks[i]
		for _, r := range t.runs {
			boxes = append(boxes, Box("traf",
				Box("tfhd", u32(offsetsFromFragment, t.id)),
				Box("tfdt", u32(version1), u64(r.start)),
				Box("trun", u32(allSampleFields, len(r.samples)/sampleRecordSize, dataOffset+r.offset), r.samples)))
		}
		dataOffset += len(t.data)
	}
	return Box("moof", boxes...)
}
