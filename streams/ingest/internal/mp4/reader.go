package mp4

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

var errEncrypted = errors.New("the MP4 file is encrypted; publish a clear copy of it")

// Sniff reports whether a file that starts with head is MP4 or QuickTime.
func Sniff(head []byte) bool {
	return slices.Contains([]string{"ftyp", "moov", "mdat", "free", "skip", "wide", "styp", "pnot"}, box(head).code(4))
}

// Read reads a file up to its last whole sample. Metadata is filled in before
// the first frame.
func Read(file io.ReaderAt, out *media.Normalizer, metadata *media.Metadata) error {
	r := reader{file: file, out: out, metadata: metadata}
	switch err := r.readBoxes(); {
	case !errors.Is(err, io.EOF):
		return err
	case r.indexed:
		return nil
	case r.mediaStart == 0:
		return errNoIndex
	}
	// The picture's part of an index comes first, so a cut may have spared it.
	picture, _ := chooseTracks(r.cutIndex)
	if picture != nil && picture.readTable() == nil && len(picture.samples) > 0 && len(picture.samples) == int(picture.table.find("stsz").u32(8)) {
		out.Warn("the MP4 file was cut off within its index, so some of its sound may be lost")
		return r.readIndex("moov", r.cutIndex, 0)
	}
	return r.salvage(picture)
}

type reader struct {
	file     io.ReaderAt
	out      *media.Normalizer
	metadata *media.Metadata
	indexed  bool
	tracks   []*track
	buffer   []byte
	// mediaStart is where the first media data begins. CutIndex is what there is
	// of an index that the file ends in.
	mediaStart int64
	cutIndex   box
}

func (r *reader) readAt(data []byte, offset int64) error {
	if offset < 0 {
		return io.EOF
	}
	if n, err := r.file.ReadAt(data, offset); n < len(data) {
		return err
	}
	return nil
}

func (r *reader) readBoxes() error {
	for offset := int64(0); ; {
		header := make(box, 16)
		if err := r.readAt(header[:8], offset); err != nil {
			return err
		}
		name, size, start := header.code(4), int64(header.u32(0)), int64(8)
		if size == 1 {
			if err := r.readAt(header, offset); err != nil {
				return err
			}
			size, start = int64(header.uint(8, 8)), 16
		}
		if name == "mdat" && r.mediaStart == 0 {
			r.mediaStart = offset + start
		}
		if size < start {
			return io.EOF
		}
		if name == "moov" || name == "moof" {
			if size > maxIndexSize {
				return fmt.Errorf("the file's index is over %d MiB; split the file", maxIndexSize>>20)
			}
			index, err := io.ReadAll(io.NewSectionReader(r.file, offset+start, size-start))
			if err != nil {
				return err
			}
			if int64(len(index)) < size-start {
				r.cutIndex = index
				return io.EOF
			}
			if err := r.readIndex(name, index, offset); err != nil {
				return err
			}
		}
		offset += size
	}
}

func (r *reader) readIndex(name string, index box, offset int64) (err error) {
	if name == "moov" {
		err = r.readMovie(index)
	} else {
		err = readFragment(index, offset, r.tracks)
	}
	if err != nil {
		return err
	}
	return r.readSamples()
}

func (r *reader) readMovie(movie box) error {
	if r.indexed { // a second recording in the same pipe
		if err := r.out.Restart(); err != nil {
			return err
		}
	} else {
		*r.metadata = readMetadata(movie)
	}
	r.indexed, r.tracks = true, nil
	fragmented := movie.find("mvex") != nil
	if !fragmented {
		r.out.TrustClock()
	}
	picture, sound := chooseTracks(movie)
	r.out.Expect(picture != nil, sound != nil)
	for _, t := range []*track{picture, sound} {
		if t == nil {
			continue
		}
		if t.table.find("stsd").code(12) == "encv" || t.table.find("stsd").code(12) == "enca" {
			return errEncrypted
		}
		if t.formats[0].codec == 0 {
			if err := r.refuse(t, &t.formats[0]); err != nil {
				return err
			}
			continue
		}
		if err := t.readTable(); err != nil {
			return err
		}
		if fragmented && len(t.edits) > 0 { // written before the length was known
			t.edits = []edit{{start: t.edits[0].start, end: 1<<63 - 1, shift: t.edits[0].shift}}
		}
		if err := t.applyEdits(); err != nil {
			return err
		}
		t.delayPictures()
		r.tracks = append(r.tracks, t)
	}
	return nil
}

func (r *reader) refuse(t *track, f *format) error {
	if t.picture {
		return media.RefusePicture(f.refused)
	}
	return r.out.RefuseSound(f.refused)
}

// readSamples gives out the samples that are known, in order of time.
func (r *reader) readSamples() error {
	for {
		var next *track
		for _, t := range r.tracks {
			if len(t.samples) > 0 && (next == nil || t.nextTime() < next.nextTime()) {
				next = t
			}
		}
		if next == nil {
			return nil
		}
		s := next.samples[0]
		next.samples = next.samples[1:]
		if err := r.readSample(next, s); errors.Is(err, io.EOF) {
			next.samples = nil // cut short; the other track may have a little more
		} else if err != nil {
			return err
		}
	}
}

func (t *track) nextTime() time.Duration { return media.Ticks(t.samples[0].dts, t.scale) }

func (r *reader) readSample(t *track, s sample) (err error) {
	if s.size > media.MaxSampleSize {
		r.out.Oversized()
		return nil
	}
	r.buffer = slices.Grow(r.buffer[:0], int(s.size))[:s.size]
	if err := r.readAt(r.buffer, s.offset); err != nil {
		return err
	}
	f, dts := &t.formats[s.format], media.Ticks(s.dts, t.scale)
	switch {
	case f.codec == 0:
		return r.refuse(t, f)
	case f.g711 != nil:
		return r.out.G711(*f.g711, dts, r.buffer)
	case f.codec == streams.MP3:
		_, _, err = r.out.Sounds(f.codec, dts, codec.MP3{}, r.buffer)
		return err
	case !t.picture:
		return r.out.Sound(f.codec, dts, codec.Packet{Config: f.config, Data: r.buffer})
	}
	p := media.Picture{
		Codec: f.codec, DTS: dts, PTS: media.Ticks(s.pts(), t.scale), Units: [][]byte{r.buffer},
		Key: s.key, Hidden: s.hidden, Rotation: t.rotation,
	}
	if f.codec != streams.JPEG {
		if p.Units, err = f.video.Split(r.buffer); err != nil {
			r.out.Lost()
		}
		if t.inUse != f {
			t.inUse, p.Units = f, slices.Concat(f.video.Params, p.Units)
		}
	}
	return r.out.Picture(p)
}
