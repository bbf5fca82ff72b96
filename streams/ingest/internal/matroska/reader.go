// Package matroska reads MKV and WebM from front to back. It needs no index and
// trusts no size of a segment or a cluster, so a recording that is unfinished,
// cut off or still being written reads like a whole one.
package matroska

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// maxElementSize bounds what is held of a file: one block, or the list of tracks.
const maxElementSize = media.MaxSampleSize + 1<<10

// epoch is where a file's date counts from.
var epoch = time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)

// Sniff reports whether a file that starts with head is Matroska or WebM.
func Sniff(head []byte) bool { return bytes.HasPrefix(head, []byte("\x1a\x45\xdf\xa3")) }

// Read reads a file, or several that were joined, up to its last whole block.
func Read(input *bufio.Reader, out *media.Normalizer, metadata *media.Metadata) error {
	r := reader{input: input, out: out, metadata: metadata, tick: time.Millisecond}
	out.TrustClock() // a screen that stands still leaves a long gap
	for {
		err := r.next()
		if errors.Is(err, errDamaged) {
			out.Lost()
			err = findCluster(input)
		}
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

type reader struct {
	input    *bufio.Reader
	out      *media.Normalizer
	metadata *media.Metadata
	buffer   []byte

	tracks []*track
	// tick is the unit of times, and cluster the time that blocks count from.
	tick    time.Duration
	cluster int64
}

func (r *reader) next() error {
	id, size, err := readHeader(r.input)
	switch {
	case err != nil, id == idSegment, id == idCluster: // whose children follow
		return err
	case size == unknownSize:
		return errDamaged
	case slices.Contains(skippedIDs, id):
		return skip(r.input, size)
	case !slices.Contains(readIDs, id):
		return errDamaged
	case size > maxElementSize:
		if id == idSimpleBlock || id == idBlockGroup {
			r.out.Oversized()
		}
		return skip(r.input, size)
	}
	r.buffer = slices.Grow(r.buffer[:0], int(size))[:size]
	if _, err := io.ReadFull(r.input, r.buffer); err != nil {
		return err
	}
	return r.take(id, r.buffer)
}

func (r *reader) take(id uint32, e element) error {
	switch id {
	case idHeader:
		if r.tracks != nil {
			r.tracks = nil
			return r.out.Restart()
		}
	case idInfo:
		r.tick = time.Duration(min(cmp.Or(e.find(idTimestampScale).uint(), uint64(time.Millisecond)), uint64(time.Minute)))
		// Recorders without a clock write 2001 or 1970.
		if date := int64(e.find(idDate).uint()); date > 0 {
			r.metadata.Start = epoch.Add(time.Duration(date))
		}
	case idTags:
		r.readTags(e)
	case idTracks:
		if r.tracks == nil {
			return r.chooseTracks(bytes.Clone(e))
		}
	case idTimestamp:
		r.cluster = int64(e.uint())
	case idSimpleBlock:
		return r.readBlock(e)
	case idBlockGroup:
		return r.readBlock(e.find(idBlock))
	}
	return nil
}

func (r *reader) readTags(tags element) {
	for tag := range tags.all(idTag) {
		for field := range tag.all(idSimpleTag) {
			r.metadata.ReadTag(strings.ToLower(field.find(idTagName).text()), field.find(idTagString).text())
		}
	}
}

func (r *reader) readBlock(block element) error {
	const keyframe = 0x80
	number, width := varint(block)
	if width == 0 || len(block) < width+3 {
		return errDamaged
	}
	i := slices.IndexFunc(r.tracks, func(t *track) bool { return t.number == number })
	if i < 0 {
		return nil
	}
	t, flags := r.tracks[i], block[width+2]
	ticks := r.cluster + int64(int16(block[width:width+2].uint()))
	frames, ok := unlace(flags>>1&3, block[width+3:])
	if limit := int64(maxTime / r.tick); !ok || ticks > limit || ticks < -limit {
		return errDamaged
	}
	return t.read(r.out, time.Duration(ticks)*r.tick-t.delay, flags&keyframe != 0, frames)
}

// maxTime is above any recording's length, and keeps sums of times from overflowing.
const maxTime = 10 * 365 * 24 * time.Hour

// unlace returns the frames of a block (RFC 9559, section 10.3).
func unlace(lacing byte, data []byte) (frames [][]byte, ok bool) {
	const none, xiph, fixed, ebml = 0, 1, 2, 3
	if lacing == none || len(data) == 0 {
		return [][]byte{data}, true
	}
	sizes := make([]int, data[0]) // of all but the last
	data = data[1:]
	for i := range sizes {
		switch lacing {
		case xiph:
			for more := true; more && len(data) > 0; data = data[1:] {
				sizes[i], more = sizes[i]+int(data[0]), data[0] == 255
			}
		case fixed:
			sizes[i] = len(data) / (len(sizes) + 1)
		case ebml:
			size, width := varint(data)
			if width == 0 || width > 4 {
				return nil, false
			}
			if sizes[i], data = int(size), data[width:]; i > 0 { // a signed difference
				sizes[i] += sizes[i-1] - (1<<(7*width-1) - 1)
			}
		}
	}
	for _, size := range sizes {
		if size < 0 || size > len(data) {
			return nil, false
		}
		frames, data = append(frames, data[:size]), data[size:]
	}
	return append(frames, data), true
}
