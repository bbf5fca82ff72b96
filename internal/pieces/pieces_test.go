package pieces

import (
	"bytes"
	"context"
	"io"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
)

type script []streams.Event

func (*script) Close() error { return nil }

func (s *script) Next(context.Context) (e streams.Event, err error) {
	if len(*s) == 0 {
		return e, io.EOF
	}
	e, *s = (*s)[0], (*s)[1:]
	return e, nil
}

func sample(t testing.TB) (streams.ID, []byte) {
	film := footage.Film(footage.Key(1), streams.Info{}, footage.NewCamera(8*streams.Kbps, 100*time.Millisecond))
	events := script{{Descriptor: film.Descriptor}, {Span: &streams.Span{From: streams.Cursor{1, 2}, Top: streams.Full}}, {Piece: film.Pieces[0]}, {End: film.End}}
	var written bytes.Buffer
	if err := Copy(t.Context(), &written, &events); err != nil {
		t.Fatal(err)
	}
	return film.Descriptor.ID, written.Bytes()
}

func again(t testing.TB, id streams.ID, written []byte) ([]byte, error) {
	var copied bytes.Buffer
	err := Copy(t.Context(), &copied, NewFeed(id, io.NopCloser(bytes.NewReader(written))))
	return copied.Bytes(), err
}

func TestAFeedComesBackUnlessItIsChanged(t *testing.T) {
	id, written := sample(t)
	if copied, err := again(t, id, written); err != nil || !bytes.Equal(copied, written) {
		t.Errorf("it differs: %v", err)
	}
	if _, err := again(t, streams.ID{}, written); err == nil {
		t.Error("it passes for another stream")
	}
	written[len(written)-100] ^= 1
	if _, err := again(t, id, written); err == nil {
		t.Error("a forgery passes")
	}
}

func FuzzFeed(f *testing.F) {
	id, written := sample(f)
	f.Add(written)
	f.Fuzz(func(t *testing.T, b []byte) {
		if copied, _ := again(t, id, b); len(copied) > len(b) {
			t.Error("it gave more than it read")
		}
	})
}
