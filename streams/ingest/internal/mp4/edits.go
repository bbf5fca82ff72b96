package mp4

import (
	"math"
	"slices"
)

// maxEdits bounds an edit list, each entry of which costs a pass over the samples.
const maxEdits = 256

// edit shows a track's times from start up to end, moved by shift. All are in
// the track's ticks.
type edit struct{ start, end, shift int64 }

func parseEdits(list box, movieScale, scale int64) (edits []edit) {
	wide := list.wide()
	entries, count := list.table(2*wide + 4)
	var at int64
	for i := range min(count, maxEdits) {
		entry := entries.from(i * (2*wide + 4))
		length := int64(math.Round(min(float64(entry.uint(0, wide))*float64(scale)/float64(movieScale), 1<<52)))
		start := int64(entry.uint(wide, wide))
		if wide == 4 {
			start = int64(int32(start))
		}
		switch {
		case start < 0: // nothing is shown for a while
		case length == 0:
			edits = append(edits, edit{start: start, end: math.MaxInt64, shift: at - start})
		default:
			edits = append(edits, edit{start: start, end: start + length, shift: at - start})
		}
		at += length
	}
	return edits
}

// applyEdits leaves the samples that the edit list shows, at the times that it
// gives them, and as hidden ones the pictures that those need.
func (t *track) applyEdits() error {
	if len(t.edits) == 0 {
		return nil
	}
	all := t.samples
	var edited []sample
	for _, e := range t.edits {
		from, to := t.needed(all, e)
		if len(edited)+to-from > maxSamples {
			return errTooLong
		}
		part := all[from:to]
		if len(t.edits) == 1 {
			edited = part
		} else {
			edited = append(edited, part...)
			part = edited[len(edited)-len(part):]
		}
		for i := range part {
			part[i].hidden = t.picture && !e.shows(part[i])
			part[i].dts += e.shift
		}
	}
	t.samples = edited
	return nil
}

func (e edit) shows(s sample) bool { return s.pts() >= e.start && s.pts() < e.end }

func (t *track) needed(samples []sample, e edit) (from, to int) {
	from = slices.IndexFunc(samples, e.shows)
	if from < 0 {
		return 0, 0
	}
	for to = len(samples); !e.shows(samples[to-1]); {
		to--
	}
	if !t.picture {
		// A packet of sound overlaps the one before, which primes the decoder.
		if e == t.edits[0] {
			from = max(from-1, 0)
		}
		return from, to
	}
	// In an open group of pictures, those shown before a keyframe need the one before.
	for from > 0 && (!samples[from].key || samples[from].pts() > e.start) {
		from--
	}
	return from, to
}

// delayPictures moves decode times back until no picture is shown before it is
// decoded, as files with negative composition offsets have it.
func (t *track) delayPictures() {
	var earliest int32
	for _, s := range t.samples {
		earliest = min(earliest, s.shown)
	}
	for i := range t.samples {
		t.samples[i].dts += int64(earliest)
		t.samples[i].shown -= earliest
	}
}
