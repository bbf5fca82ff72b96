package ts

import (
	"bufio"
	"bytes"
	"io"
	"time"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/nal"
)

// durationProbe is how much of each end of a file is searched for times.
const durationProbe = 2 << 20

// Duration estimates a file's length from the clock at its two ends. It is off
// if the clock was set in between, and zero if it ends before it starts.
func Duration(file io.ReaderAt, size int64) time.Duration {
	first, _, ok := timesAt(file, 0)
	_, last, _ := timesAt(file, max(size-durationProbe, 0))
	if !ok {
		return 0
	}
	return media.Ticks(max(media.Unwrap(last, first, clockWidth)-first, 0), clockRate)
}

func timesAt(file io.ReaderAt, offset int64) (first, last int64, found bool) {
	_, _ = scan(bufio.NewReader(io.NewSectionReader(file, offset, durationProbe)), func(data []byte) error {
		if p, ok := parsePacket(data); ok && p.start && bytes.HasPrefix(p.payload, nal.StartCode) {
			if _, pts, ok := parseTimes(p.payload); ok {
				if !found {
					first, last, found = pts, pts, true
				}
				last = max(last, media.Unwrap(pts, last, clockWidth))
			}
		}
		return nil
	})
	return first, last, found
}
