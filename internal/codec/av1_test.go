package codec_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// temporalUnits encodes AV1, and returns ffmpeg's configuration record for it too.
func temporalUnits(t testing.TB, options string) (units [][][]byte, record []byte) {
	const temporalDelimiter = 0x12
	raw := ffmpeg(t, nil, "-f lavfi -i testsrc2=s=96x64 -frames 12 -c:v libaom-av1 -cpu-used 8 "+options+" -f obu -")
	all, err := codec.Config{Codec: streams.AV1}.Split(raw)
	if err != nil {
		t.Fatal(err)
	}
	for _, unit := range all {
		if unit[0] == temporalDelimiter {
			units = append(units, nil)
		}
		units[len(units)-1] = append(units[len(units)-1], unit)
	}
	_, record, _ = bytes.Cut(ffmpeg(t, raw, "-f obu -i - -c copy -movflags empty_moov -f mp4 -"), []byte("av1C"))
	return units, record
}

func TestAV1Formats(t *testing.T) {
	for _, options := range []string{
		"-pix_fmt yuv420p", "-pix_fmt yuv422p12le -usage realtime", "-pix_fmt gbrp -colorspace rgb -usage realtime", "-pix_fmt gray -usage realtime",
		"-usage realtime -aom-params timing-info=model", "-usage realtime -aom-params timing-info=constant -error-resilience default",
	} {
		units, want := temporalUnits(t, options)
		sorter := codec.Sorter{Codec: streams.AV1}
		f, _ := sorter.Sort(units[0], 0, false)
		format, err := codec.ParseFormat(streams.AV1, f.Params)
		if err != nil || f.Layer != streams.Keyframes || format.Width != 96 || format.Height != 64 || !bytes.HasPrefix(want, format.Record) {
			t.Errorf("%s: %+v (%v), want the record %x", options, format, err, want[:len(format.Record)])
		}
		for _, unit := range units[1:] {
			if f, ok := sorter.Sort(unit, 0, false); !ok || f.Entry {
				t.Errorf("%s: a later picture is in %v, or lost", options, f.Layer)
			}
		}
	}
}

func TestAV1MetadataDoesNotLeakAPosition(t *testing.T) {
	units, _ := temporalUnits(t, "-usage realtime")
	const lightLevel, private, registered, padding = "\x2a\x06\x01\x03\xe8\x01\x90\x80", "\x2a\x04\x06GPS", "\x2a\x05\x04\xb5GPS", "\x7a\x03GPS"
	extra, _ := codec.Config{Codec: streams.AV1}.Split([]byte(private + lightLevel + registered + padding))
	f, _ := (&codec.Sorter{Codec: streams.AV1}).Sort(slices.Concat(extra, units[0]), 0, false)
	if !bytes.HasPrefix(f.Data, []byte(lightLevel)) || bytes.Contains(f.Data, []byte("GPS")) {
		t.Errorf("%.40q", f.Data)
	}
}

func FuzzAV1(f *testing.F) {
	f.Add([]byte("\x12\x00\x0a\x06\x18\x0c\xff\xc0\x00\x80\x36\x00\x02\x10\x00"), []byte("\x30\x30\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		sorter, config := codec.Sorter{Codec: streams.AV1}, codec.ParseConfig(streams.AV1, second)
		for _, sample := range [][]byte{first, second} {
			units, _ := config.Split(sample)
			if frame, ok := sorter.Sort(units, 0, false); ok {
				_, formatErr := codec.ParseFormat(streams.AV1, frame.Params)
				if _, err := config.Split(frame.Data); err != nil || frame.Entry != (formatErr == nil) {
					t.Fatalf("%+v: %v, %v", frame, err, formatErr)
				}
			}
		}
	})
}
