package streams_test

import (
	"bytes"
	"crypto/ed25519"
	"reflect"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func keyOf(seed byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
}

func newAuthor(keySeed, nonce byte) *streams.Author {
	return must(streams.NewAuthor(keyOf(keySeed), streams.Nonce{nonce}, streams.Info{Title: "Harbour"}))
}

func micros(least, most int64) *rapid.Generator[time.Duration] {
	return rapid.Map(rapid.Int64Range(least, most), func(n int64) time.Duration { return time.Duration(n) * time.Microsecond })
}

var anyFrame = rapid.Custom(func(t *rapid.T) streams.Frame {
	f := streams.Frame{
		Track:     rapid.SampledFrom([]streams.TrackKind{streams.SoundTrack, streams.VideoTrack}).Draw(t, "track"),
		Codec:     streams.Codec(rapid.Byte().Draw(t, "codec")),
		Layer:     streams.Layer(rapid.IntRange(0, streams.MaxLayers-1).Draw(t, "layer")),
		DTS:       micros(0, 1e15).Draw(t, "dts"),
		Entry:     rapid.Bool().Draw(t, "entry"),
		Reference: rapid.Bool().Draw(t, "reference"),
		Leading:   rapid.Bool().Draw(t, "leading"),
		Hidden:    rapid.Bool().Draw(t, "hidden"),
		Rotation:  rapid.Uint8Max(3).Draw(t, "rotation"),
		Params:    rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 20), 0, 3).Draw(t, "params"),
		Data:      make([]byte, rapid.IntRange(0, 3*streams.MaxPieceSize).Draw(t, "size")),
	}
	f.PTS = f.DTS + micros(-1e6, 1e6).Draw(t, "offset")
	for i := range f.Data {
		f.Data[i] = byte(i % 251)
	}
	return f
})

// sameFrame does not tell empty from nil.
func sameFrame(a, b streams.Frame) bool {
	for _, f := range []*streams.Frame{&a, &b} {
		f.Params, f.Data = append([][]byte{}, f.Params...), append([]byte{}, f.Data...)
	}
	return reflect.DeepEqual(a, b)
}
