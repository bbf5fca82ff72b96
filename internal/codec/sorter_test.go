package codec

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/vantage-p2p/vantage/streams"
)

// units are the shortest that say what the sorter reads.
var units = map[streams.Codec]map[string]string{
	streams.H264: {
		"sps": "\x67\x42\x00\x1e\x80", "sps2": "\x67\x42\x00\x1f\x80", "pps": "\x68\xc0", "pps1": "\x68\x50", "aud": "\x09\xf0",
		"idr": "\x65\x88", "I": "\x41\x88", "P": "\x41\x98", "p": "\x01\x98", "B": "\x21\x9c", "b": "\x01\x9c",
		"recovery": "\x06\x06\x01\xc4\x80",
	},
	streams.H265: {
		"vps": "\x40\x01\x0c", "sps": "\x42\x01\x01", "spsTwoLayers": "\x42\x01\x03", "pps": "\x44\x01\xc0",
		"cra": "\x2a\x01\x80", "rasl": "\x10\x01\x80", "R": "\x02\x01\x80", "N": "\x00\x01\x80", "R1": "\x02\x02\x80",
	},
}

// stories are access units, as NAME+NAME@PTS, and what becomes of each: its
// layer and flags, and the number of its parameter sets.
var stories = []struct {
	name     string
	codec    streams.Codec
	in, want string
}{
	{"by reference flags, not slice types", streams.H264, "aud+sps+pps+idr P p B b I", "keyframes:ER2 reduced:R full: reduced:R full: reduced:R"},
	{"nothing before a keyframe with parameters", streams.H264, "P idr sps+pps P idr P", "- - - - keyframes:ER2 reduced:R"},
	{"open groups", streams.H264, "sps+pps+recovery+I@3 b@2 P@4 recovery+I@7 B@6 P@8", "keyframes:ER2 - reduced:R keyframes:ER2 reduced:RL reduced:R"},
	{"intra refresh", streams.H264, "sps+pps+recovery+P P", "reduced:ER2 reduced:R"},
	{"a new set makes its frame needed", streams.H264, "sps+pps+idr pps+b pps1+b idr", "keyframes:ER2 full: reduced:R keyframes:ER3"},
	{"a new format forgets the old", streams.H264, "sps+pps+pps1+idr sps2+pps+idr", "keyframes:ER3 keyframes:ER2"},
	{"one temporal layer", streams.H265, "vps+sps+pps+cra rasl R N cra rasl", "keyframes:ER3 - reduced:R full: keyframes:ER3 full:L"},
	{"two temporal layers", streams.H265, "vps+spsTwoLayers+pps+cra N R1", "keyframes:ER3 reduced:R full:R"},
}

func accessUnit(codec streams.Codec, text string) (unit [][]byte, pts time.Duration) {
	names, at, _ := strings.Cut(text, "@")
	_, _ = fmt.Sscan(at, &pts)
	for name := range strings.SplitSeq(names, "+") {
		unit = append(unit, []byte(units[codec][name]))
	}
	return unit, pts
}

func describe(f streams.Frame) string {
	text := f.Layer.String() + ":"
	for i, set := range []bool{f.Entry, f.Reference, f.Leading} {
		if set {
			text += "ERL"[i : i+1]
		}
	}
	if f.Params != nil {
		text += fmt.Sprint(len(f.Params))
	}
	return text
}

func TestSorter(t *testing.T) {
	for _, story := range stories {
		sorter := Sorter{Codec: story.codec}
		var got []string
		for text := range strings.FieldsSeq(story.in) {
			unit, pts := accessUnit(story.codec, text)
			if f, ok := sorter.Sort(unit, pts, false); ok {
				got = append(got, describe(f))
			} else {
				got = append(got, "-")
			}
		}
		if strings.Join(got, " ") != story.want {
			t.Errorf("%s:\n got %s\nwant %s", story.name, strings.Join(got, " "), story.want)
		}
	}
}

func TestACamerasPositionDoesNotLeak(t *testing.T) {
	const place = "GPS 48.8584N 2.2945E"
	message := func(kind int, payload string) []byte {
		return append(appendSEINumber(appendSEINumber(nil, kind), len(payload)), payload...)
	}
	timing := message(1, "\x00\x00\x01\x00")
	sei := escape(slices.Concat(
		[]byte{6},
		message(seiUnregistered, "0123456789abcdefMDPM"+place+strings.Repeat(" ", 300)),
		timing,
		message(seiRegistered, "\xb5\x12\x34"+place),
		message(245, place),
		message(seiUnregistered, string(x264Banner)+"148 "+place),
		[]byte{0x80},
	))
	unit, _ := accessUnit(streams.H264, "sps+pps+idr")
	sorter := Sorter{Codec: streams.H264}
	f, ok := sorter.Sort(slices.Concat([][]byte{sei, []byte("\x0c" + place), []byte("\x18" + place)}, unit), 0, false)
	if !ok || bytes.Contains(f.Data, []byte("GPS")) || bytes.Contains(f.Data, StartCode) {
		t.Fatalf("%q", f.Data)
	}
	kept := slices.Collect(Units(f.Data))
	if want := slices.Concat([]byte{6}, timing, message(seiUnregistered, string(x264Banner)+"148\x00"), []byte{0x80}); !bytes.Equal(h264.EmulationPreventionRemove(kept[0]), want) {
		t.Errorf("kept %q, want %q", kept[0], want)
	}
}

func FuzzSorter(f *testing.F) {
	for _, story := range stories {
		unit, _ := accessUnit(story.codec, strings.Fields(story.in)[0])
		f.Add(story.codec == streams.H265, AppendUnits(nil, unit...), append(StartCode, bytes.Join(unit, StartCode)...))
	}
	f.Fuzz(func(t *testing.T, isH265 bool, sized, annexB []byte) {
		codec := map[bool]streams.Codec{false: streams.H264, true: streams.H265}[isH265]
		StartsPicture(codec, annexB)
		first, _ := Config{}.Split(sized)
		sorter := Sorter{Codec: codec}
		for _, unit := range [][][]byte{ParseConfig(codec, annexB).Params, first, SplitAnnexB(annexB)} {
			frame, ok := sorter.Sort(unit, 0, false)
			if !ok {
				continue
			}
			frame.Data = MarkSplice(&frame)
			if back, err := (Config{}).Split(frame.Data); err != nil || len(back) == 0 || frame.Entry != (len(frame.Params) > 0) {
				t.Fatalf("%+v: %v", frame, err)
			}
		}
	})
}
