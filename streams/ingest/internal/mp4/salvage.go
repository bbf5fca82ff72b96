package mp4

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	// maxBarren is how much of a file is searched for its first picture.
	maxBarren = 64 << 20

	// Pictures are ranked in batches of at least minBatch, which covers any
	// reordering, and at most maxBatch or maxBarren bytes.
	minBatch, maxBatch = 16, 256

	usualFrameTime = time.Second / 30
)

var errNoIndex = errors.New("the MP4 file has no index, as when its recording was cut short, and its pictures " +
	"cannot be read without one; record as MKV, fragmented MP4 or MPEG-TS, which need none")

// salvager reads the pictures of a file whose index was never written. Sizes,
// times and sound were all to be found by that index. The video's own headers
// give the order of showing, and often the frame rate.
type salvager struct {
	out     *media.Normalizer
	scanner *codec.Scanner
	// params are handed on with the first picture.
	params    [][]byte
	rotation  uint8
	frameTime time.Duration

	batch []codec.Scanned
	bytes int
	count int
}

// salvage reads from the start of the media data. Known is the picture track as
// far as a cut index describes it, or nil.
func (r *reader) salvage(known *track) error {
	s := salvager{out: r.out, scanner: codec.NewScanner(codec.Config{})}
	if known != nil {
		video := known.formats[0].video
		s.scanner, s.params, s.rotation = codec.NewScanner(video), video.Params, known.rotation
		s.frameTime = media.Ticks(int64(newRuns(known.table.find("stts")).next()), known.scale)
	}
	r.out.TrustClock()
	r.out.Expect(true, false)
	if err := s.read(io.NewSectionReader(r.file, r.mediaStart, math.MaxInt64-r.mediaStart)); err != nil {
		return err
	}
	if err := s.flush(); err != nil || s.count > 0 {
		return err
	}
	return errNoIndex
}

func (s *salvager) read(input io.Reader) error {
	var data []byte
	for searched, atEnd := 0, false; !atEnd && (searched < maxBarren || s.count+len(s.batch) > 0); {
		// What is searched leaves room behind it for the largest picture.
		more, err := io.ReadAll(io.LimitReader(input, 2*media.MaxSampleSize))
		if err != nil {
			return err
		}
		data, atEnd = slices.Concat(data, more), len(more) < 2*media.MaxSampleSize
		keep := media.MaxSampleSize
		if searched += len(more); atEnd {
			keep = 0
		}
		for len(data) > keep {
			p, advance := s.scanner.Next(data, len(data)-keep)
			if data = data[advance:]; p.Units != nil {
				if err := s.add(p, advance); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (s *salvager) add(p codec.Scanned, size int) (err error) {
	isLatest := !slices.ContainsFunc(s.batch, func(q codec.Scanned) bool { return q.Order > p.Order })
	if p.Resets || isLatest && len(s.batch) >= minBatch || len(s.batch) == maxBatch || s.bytes > maxBarren {
		err = s.flush()
	}
	s.batch, s.bytes = append(s.batch, p), s.bytes+size
	return err
}

func (s *salvager) flush() error {
	if len(s.batch) == 0 {
		return nil
	}
	if s.count == 0 {
		s.batch[0].Units = slices.Concat(s.params, s.batch[0].Units)
		s.chooseFrameTime(s.batch[0].Units)
	}
	ranks := make([]int, len(s.batch))
	for i := range ranks {
		ranks[i] = i
	}
	slices.SortStableFunc(ranks, func(a, b int) int { return cmp.Compare(s.batch[a].Order, s.batch[b].Order) })
	for i, p := range s.batch {
		pts := time.Duration(s.count+slices.Index(ranks, i)) * s.frameTime
		if err := s.out.Picture(media.Picture{Codec: s.scanner.Codec, PTS: pts, NoDTS: true, Units: p.Units, Rotation: s.rotation}); err != nil {
			return err
		}
	}
	s.batch, s.bytes, s.count = nil, 0, s.count+len(s.batch)
	return nil
}

func (s *salvager) chooseFrameTime(units [][]byte) {
	format, _ := codec.ParseFormat(s.scanner.Codec, units)
	how := "as the file says"
	// Encoders of a varying frame rate state their clock's tick instead.
	implausible := func(d time.Duration) bool { return d < time.Second/240 || d > 10*time.Second }
	if implausible(s.frameTime) {
		s.frameTime = format.FrameTime
	}
	if implausible(s.frameTime) {
		s.frameTime, how = usualFrameTime, "which is a guess"
	}
	s.out.Warn("the MP4 file was cut off before its index, so any sound is lost; its pictures play at %.4g a second, %s",
		1/s.frameTime.Seconds(), how)
}
