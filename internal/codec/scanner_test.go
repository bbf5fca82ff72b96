package codec_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// samples encodes video, and frames each picture as MP4 does.
func samples(t testing.TB, c streams.Codec) (pictures [][]byte) {
	options := map[streams.Codec]string{streams.H264: "libx264 -f h264", streams.H265: "libx265 -x265-params log-level=none:info=0 -f hevc"}[c]
	whole := true
	for _, unit := range codec.SplitAnnexB(ffmpeg(t, nil, "-f lavfi -i testsrc2=s=64x64 -frames 20 -preset superfast -c:v "+options+" -")) {
		if whole {
			pictures = append(pictures, nil)
		}
		pictures[len(pictures)-1], whole = codec.AppendUnits(pictures[len(pictures)-1], unit), codec.RoleOf(c, unit) == codec.Slice
	}
	return pictures
}

func scan(data []byte) (pictures [][]byte) {
	for scanner := codec.NewScanner(codec.Config{}); len(data) > 0; {
		p, advance := scanner.Next(data, len(data))
		if data = data[advance:]; p.Units != nil {
			pictures = append(pictures, codec.AppendUnits(nil, p.Units...))
		}
	}
	return pictures
}

func TestScannerIsNotMisledByMinutesOfSound(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for _, c := range []streams.Codec{streams.H264, streams.H265} {
		want := slices.Repeat(samples(t, c), 20)
		var data []byte
		for _, picture := range want {
			sound := make([]byte, 8<<10)
			_, _ = random.Read(sound)
			data = append(append(data, sound...), picture...)
		}
		if got := scan(data); !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%v: %d pictures differ from the %d that are there", c, len(got), len(want))
		}
	}
}

func FuzzScanner(f *testing.F) {
	for _, c := range []streams.Codec{streams.H264, streams.H265} {
		f.Add(bytes.Join(samples(f, c)[:3], []byte("\x00sound")))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, picture := range scan(data) {
			if !bytes.Contains(data, picture) {
				t.Fatalf("%x is not in the data", picture)
			}
		}
	})
}
