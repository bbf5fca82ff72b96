package capture

import (
	"errors"
	"net"
	"testing"

	"github.com/vantage-p2p/vantage/internal/errkind"
)

// A persistent camera waits for a source that is down, but not for a mistake.
func TestAbsentGPSDIsNoMistake(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	absent := listener.Addr().String()
	listener.Close()
	for _, at := range []string{"gpsd://" + absent, "GPSD://" + absent, "gpsd:" + absent, " gpsd://" + absent} {
		r := Request{Source: "rtmp", At: at}
		if err := r.CheckPlace(t.Context()); err != nil {
			t.Errorf("%q is refused: %v", at, err)
		}
		if _, err := openRoute(t.Context(), plan{Request: r}, nil); !errors.Is(err, errkind.Source) {
			t.Errorf("%q gives %v, which is not waited out", at, err)
		}
	}
}
