package viewing

import (
	"errors"
	"testing"

	"github.com/libp2p/go-libp2p/core/test"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/streams"
)

func TestOnlyALinkCanBeFollowed(t *testing.T) {
	id, link := streams.ID{1}.String(), test.RandPeerIDFatal(t).String()+"/porch"
	for _, page := range []string{"", "https://cam.example.org/watch/"} {
		if _, err := (Request{Stream: page + id, Follow: true}).Parse(); !errors.Is(err, errkind.Invalid) {
			t.Errorf("following %s: %v", page+id, err)
		}
		if _, err := (Request{Stream: page + link, Follow: true}).Parse(); err != nil {
			t.Errorf("following %s: %v", page+link, err)
		}
	}
}
