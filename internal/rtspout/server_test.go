package rtspout

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"github.com/vantage-p2p/vantage/internal/errkind"
)

// A 503 invites a retry, which cannot mend a wrong key or link.
func TestRefusalsSayWhetherToTryAgain(t *testing.T) {
	s := &Server{Config: Config{Log: slog.New(slog.DiscardHandler)}}
	for want, err := range map[base.StatusCode]error{
		base.StatusForbidden:          errkind.Denied.Errorf("the key does not fit"),
		base.StatusNotFound:           errkind.NotFound.Errorf("no such stream"),
		base.StatusBadRequest:         errkind.Invalid.Errorf("not a link"),
		base.StatusServiceUnavailable: errors.New("no parent yet"),
	} {
		if got, _, _ := s.refuse("/porch", err); got.StatusCode != want || got.StatusMessage != err.Error() {
			t.Errorf("%v: got %d %s, want %d", err, got.StatusCode, got.StatusMessage, want)
		}
	}
}
