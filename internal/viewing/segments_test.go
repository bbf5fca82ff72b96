package viewing

import (
	"slices"
	"testing"
	"time"
)

func TestSegmentsKeepTheirNumbersWhileARecordingIsTrimmed(t *testing.T) {
	const s = time.Second
	var l segmentList
	l.update([]time.Duration{0, 2 * s, 4 * s, 6 * s})
	starts, first := l.update([]time.Duration{3 * s, 5 * s, 7 * s, 9 * s})
	if want := []time.Duration{4 * s, 6 * s, 9 * s}; first != 2 || !slices.Equal(starts, want) {
		t.Errorf("segments from number %d start at %v; want from 2, at %v", first, starts, want)
	}
}
