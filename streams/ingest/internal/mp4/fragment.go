package mp4

// Flags of the tfhd box.
const (
	hasBaseOffset      = 0x1
	hasFormat          = 0x2
	hasDefaultDuration = 0x8
	hasDefaultSize     = 0x10
	hasDefaultFlags    = 0x20
	baseIsFragment     = 0x20000
)

// Flags of the trun box.
const (
	hasDataOffset = 0x1
	hasFirstFlags = 0x4
	hasDuration   = 0x100
	hasSize       = 0x200
	hasFlags      = 0x400
	hasShown      = 0x800
)

const sampleIsNoKey = 0x10000

// optional reads the fields that the flags of a full box say are there.
type optional struct {
	flags uint32
	rest  box
}

func (o *optional) read(flag uint32, size int, otherwise uint64) uint64 {
	if o.flags&flag == 0 {
		return otherwise
	}
	v := o.rest.uint(0, size)
	o.rest = o.rest.from(size)
	return v
}

// readFragment adds the samples of the moof box at offset to their tracks.
func readFragment(fragment box, offset int64, tracks []*track) error {
	next := offset
	for name, b := range fragment.children() {
		if name != "traf" {
			continue
		}
		// A track that is not read still says where the next one's data starts.
		t := &track{formats: make([]format, 1)}
		for _, known := range tracks {
			if known.id == b.find("tfhd").u32(4) {
				t = known
			}
		}
		var err error
		if next, err = t.readRuns(b, offset, next); err != nil {
			return err
		}
	}
	return nil
}

// readRuns reads a traf box, and returns where its data ends.
func (t *track) readRuns(b box, fragment, next int64) (int64, error) {
	header := optional{flags: b.find("tfhd").u32(0), rest: b.find("tfhd").from(8)}
	if header.flags&baseIsFragment != 0 {
		next = fragment
	}
	base := int64(header.read(hasBaseOffset, 8, uint64(next)))
	format := t.formatIndex(uint32(header.read(hasFormat, 4, t.defaults.uint(8, 4))))
	duration := header.read(hasDefaultDuration, 4, t.defaults.uint(12, 4))
	size := header.read(hasDefaultSize, 4, t.defaults.uint(16, 4))
	flags := header.read(hasDefaultFlags, 4, t.defaults.uint(20, 4))
	if start := b.find("tfdt"); start != nil {
		t.end = int64(start.uint(4, start.wide()))
	}
	var shift int64
	if len(t.edits) > 0 {
		shift = t.edits[0].shift
	}

	next = base
	for name, b := range b.children() {
		if name != "trun" {
			continue
		}
		run, count := optional{flags: b.u32(0), rest: b.from(8)}, b.u32(4)
		if count > maxSamples-uint32(len(t.samples)) {
			return 0, errTooLong
		}
		if run.flags&hasDataOffset != 0 {
			next = base + int64(int32(run.read(hasDataOffset, 4, 0)))
		}
		usual := run.read(hasFirstFlags, 4, flags)
		for range count {
			s := sample{offset: next, dts: t.end + shift, format: format}
			t.end += int64(run.read(hasDuration, 4, duration))
			s.size = uint32(run.read(hasSize, 4, size))
			s.key = run.read(hasFlags, 4, usual)&sampleIsNoKey == 0
			s.shown = int32(run.read(hasShown, 4, 0))
			if s.size == 0 && len(run.rest) == 0 {
				break
			}
			t.samples, next, usual = append(t.samples, s), next+int64(s.size), flags
		}
	}
	return next, nil
}
