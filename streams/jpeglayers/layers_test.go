package jpeglayers

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/jpeg"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/internal/testenv"
)

// footage gives three JPEG pictures a second of a real recording.
func footage(t testing.TB, sample, size, format string, quantiser int) (pictures [][]byte) {
	dir := t.TempDir()
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "ffmpeg"), "-v", "error", "-t", "2", "-i", testenv.Sample(t, sample),
		"-r", "3", "-s", size, "-pix_fmt", format, "-q:v", fmt.Sprint(quantiser), filepath.Join(dir, "%d.jpg"))
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "*.jpg"))
	for _, path := range paths {
		picture, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		pictures = append(pictures, picture)
	}
	return pictures
}

type failer interface{ Fatal(...any) }

// psnr compares two pictures in RGB, which is stricter than in YCbCr.
func psnr(t failer, a, b []byte) float64 {
	first, err1 := jpeg.Decode(bytes.NewReader(a))
	second, err2 := jpeg.Decode(bytes.NewReader(b))
	if err1 != nil || err2 != nil || first.Bounds() != second.Bounds() {
		t.Fatal("the pictures cannot be compared:", err1, err2)
	}
	var squares float64
	size := first.Bounds().Size()
	for i := range size.X * size.Y {
		r1, g1, b1, _ := first.At(i%size.X, i/size.X).RGBA()
		r2, g2, b2, _ := second.At(i%size.X, i/size.X).RGBA()
		for _, d := range []float64{float64(r1) - float64(r2), float64(g1) - float64(g2), float64(b1) - float64(b2)} {
			squares += d * d
		}
	}
	return 10 * math.Log10(0xffff*0xffff*float64(3*size.X*size.Y)/squares)
}

func roundTrip(t failer, picture []byte) (primary, secondary, joined []byte) {
	primary, secondary, err := Split(picture)
	if err != nil {
		t.Fatal(err)
	}
	if joined, err = Join(primary, secondary); err != nil {
		t.Fatal(err)
	}
	return primary, secondary, joined
}

func TestRealFootage(t *testing.T) {
	for _, c := range []struct {
		sample, format string
		quantiser      int
	}{
		{"max-heromode.mp4", "yuvj420p", 2}, {"max-heromode.mp4", "yuvj422p", 5},
		{"with-gps.mov", "yuvj420p", 5}, {"with-gps.mov", "yuvj420p", 10},
	} {
		var camera, small, full float64
		worst := math.Inf(1)
		for _, picture := range footage(t, c.sample, "320x240", c.format, c.quantiser) {
			primary, secondary, joined := roundTrip(t, picture)
			if size, _ := jpeg.DecodeConfig(bytes.NewReader(primary)); size.Width != 160 || size.Height != 120 {
				t.Fatalf("the primary is %d×%d", size.Width, size.Height)
			}
			camera, small, full = camera+float64(len(picture)), small+float64(len(primary)), full+float64(len(primary)+len(secondary))
			worst = min(worst, psnr(t, picture, joined))
		}
		t.Logf("%v: small %.0f%% and full %.0f%% of the camera's bytes, worst PSNR %.1f dB", c, 100*small/camera, 100*full/camera, worst)
		if camera == 0 || small > 0.45*min(camera, full) || worst < 35 {
			t.Error("want small at 45% or less, and 35 dB or more")
		}
	}
}

func gradient(width, height int, grey bool) []byte {
	rgb, mono := image.NewRGBA(image.Rect(0, 0, width, height)), image.NewGray(image.Rect(0, 0, width, height))
	for i := range width * height {
		x, y := i%width, i/width
		rgb.Set(x, y, color.RGBA{uint8(2 * x), uint8(2 * y), uint8(x + y), 255})
		mono.Set(x, y, rgb.At(x, y))
	}
	var out bytes.Buffer
	_ = jpeg.Encode(&out, map[bool]image.Image{false: rgb, true: mono}[grey], nil)
	return out.Bytes()
}

func TestAnySize(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		picture := gradient(rapid.IntRange(1, 50).Draw(t, "width"), rapid.IntRange(1, 50).Draw(t, "height"), rapid.Bool().Draw(t, "grey"))
		if _, _, joined := roundTrip(t, picture); psnr(t, picture, joined) < 35 {
			t.Fatalf("%.1f dB", psnr(t, picture, joined))
		}
	})
}

func TestMetadataIsDroppedAndMissingTablesAreSupplied(t *testing.T) {
	plain := gradient(32, 32, false)
	exif := []byte("\xff\xe1\x00\x14Exif\x00\x00GPS 48N 002E")
	fromCamera := slices.Concat(plain[:2], exif, bytes.Replace(plain[2:], standardHuffman(), nil, 1))
	primary, secondary, _ := roundTrip(t, fromCamera)
	wantPrimary, wantSecondary, _ := roundTrip(t, plain)
	if len(fromCamera) >= len(plain) || !bytes.Equal(primary, wantPrimary) || !bytes.Equal(secondary, wantSecondary) {
		t.Error("the layers differ from those of the plain picture")
	}
}

func TestJoinRefusesLayersOfDifferentPictures(t *testing.T) {
	if _, err := Join(gradient(16, 16, false), gradient(40, 40, false)); err == nil {
		t.Error("joined")
	}
}

func FuzzLayers(f *testing.F) {
	f.Add(gradient(5, 3, false), gradient(9, 6, true))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		_, _ = Join(a, b)
		if primary, secondary, err := Split(a); err == nil {
			if _, err := Join(primary, secondary); err != nil {
				t.Fatal(err)
			}
		}
	})
}

// BenchmarkSplit720p has decoding the same pictures as its baseline.
func BenchmarkSplit720p(b *testing.B) {
	pictures := footage(b, "max-heromode.mp4", "1280x720", "yuvj422p", 3)
	for name, work := range map[string]func([]byte){
		"decode": func(picture []byte) { _, _ = jpeg.Decode(bytes.NewReader(picture)) },
		"split":  func(picture []byte) { _, _, _ = Split(picture) },
	} {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				work(pictures[i%len(pictures)])
			}
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "frames/s")
		})
	}
}
