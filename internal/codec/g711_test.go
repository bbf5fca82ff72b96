package codec_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/internal/testenv"
)

// ffmpeg returns that program's output. Any complaint fails the test.
func ffmpeg(t testing.TB, input []byte, args string) []byte {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "ffmpeg"), strings.Fields("-v error "+args)...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	output, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg %s: %v\n%s", args, err, &complaints)
	}
	return output
}

// signal is silence, then a quiet chord, then one at nearly full scale.
func signal(t float64) float64 {
	return math.Floor(2*t) / 2 * math.Floor(2*t) / 2 * (0.6*math.Sin(2*math.Pi*440*t) + 0.3*math.Sin(2*math.Pi*2900*t))
}

const signalExpression = "aevalsrc=pow(floor(2*t)/2\\,2)*(0.6*sin(2*PI*440*t)+0.3*sin(2*PI*2900*t)):d=1.5"

func TestG711SoundsTheSameAsAAC(t *testing.T) {
	for _, format := range []codec.G711{{MuLaw: true, Rate: 8000, Channels: 1}, {Rate: 8000, Channels: 1}, {Rate: 16000, Channels: 2}, {Rate: 48000, Channels: 1}} {
		law := map[bool]string{true: "mulaw", false: "alaw"}[format.MuLaw]
		channels := map[int]string{1: "anull", 2: "pan=stereo|c0=c0|c1=c0"}[format.Channels]
		input := ffmpeg(t, nil, fmt.Sprintf("-f lavfi -i %s:s=%d -af %s -f %s -", signalExpression, format.Rate, channels, law))

		converter, at := codec.NewG711Converter(format), time.Duration(0)
		var stream mpeg4audio.ADTSPackets
		var config mpeg4audio.AudioSpecificConfig
		var start time.Duration
		for data := range slices.Chunk(input, format.Rate/50*format.Channels) {
			packets, first := converter.Convert(at, data)
			for _, p := range packets {
				if len(stream) == 0 {
					start, _ = first, config.Unmarshal(p.Config)
				}
				stream = append(stream, &mpeg4audio.ADTSPacket{Type: config.Type, SampleRate: config.SampleRate, ChannelConfig: 1, AU: p.Data})
			}
			at += time.Second / 50
		}
		adts, _ := stream.Marshal()
		output := ffmpeg(t, adts, "-f aac -i - -f f32le -")

		// The shorter transform puts a sample in the middle of those that it becomes.
		shift := start.Seconds() - (1/float64(format.Rate)-1/float64(config.SampleRate))/2
		var power, noise float64
		for i := range len(output) / 4 {
			if at := shift + float64(i)/float64(config.SampleRate); math.Abs(at-0.5) > 0.01 && math.Abs(at-1) > 0.01 {
				want, got := signal(max(at, 0)), float64(math.Float32frombits(binary.LittleEndian.Uint32(output[4*i:])))
				power, noise = power+want*want, noise+(got-want)*(got-want)
			}
		}
		ratio := 10 * math.Log10(power/noise)
		t.Logf("%+v: %.1f dB, at %.0f kbit/s", format, ratio, float64(len(adts)-7*len(stream))*8/1500)
		if ratio < 30 || len(output)/4 < config.SampleRate*14/10 {
			t.Errorf("%+v: %d samples, %.1f dB above the noise", format, len(output)/4, ratio)
		}
	}
}

func FuzzG711(f *testing.F) {
	f.Add(slices.Repeat([]byte{0x00, 0x80}, 300))
	f.Add(make([]byte, 600))
	f.Fuzz(func(t *testing.T, data []byte) {
		packets, _ := codec.NewG711Converter(codec.G711{MuLaw: true, Rate: 8000, Channels: 1}).Convert(0, data)
		for _, p := range packets {
			if len(packets) != len(data)/256 || len(p.Data) == 0 || len(p.Data) > 160 {
				t.Fatalf("%d packets, one of %d bytes", len(packets), len(p.Data))
			}
		}
	})
}

func BenchmarkG711Second(b *testing.B) {
	converter, second := codec.NewG711Converter(codec.G711{Rate: 8000, Channels: 1}), make([]byte, 8000)
	for i := range second {
		second[i] = byte(i * i >> 3)
	}
	for b.Loop() {
		converter.Convert(0, second)
	}
}
