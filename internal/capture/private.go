package capture

import (
	"context"
	"slices"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

// parsePrivacy refuses what would need others to see a private stream.
func (p *plan) parsePrivacy() error {
	switch {
	case !p.Private:
		p.Key = private.Key{}
	case p.ViaKeeper && p.job() != (keep.Job{}):
		return errkind.Invalid.Errorf("a keeper cannot see a private stream, so it cannot convert it; leave out --via-keeper to convert it here")
	case p.Answer != "":
		return errkind.Invalid.Errorf("a private stream is not listed, so it cannot answer a request; leave out --answer or --private")
	case p.Key.IsZero():
		p.Key = private.NewKey()
	}
	return nil
}

// encrypting is a source whose frames are encrypted.
type encrypting struct {
	ingest.Source
	cipher *private.Cipher
}

func (e encrypting) Opening(ctx context.Context) ([]streams.Frame, error) {
	opening, err := e.Source.Opening(ctx)
	opening = slices.Clone(opening)
	for i := range opening { // only their tracks and layers are declared
		opening[i].Codec |= streams.Encrypted
	}
	return opening, err
}

func (e encrypting) Next(ctx context.Context) (streams.Frame, error) {
	f, err := e.Source.Next(ctx)
	if err != nil {
		return f, err
	}
	return e.cipher.Encrypt(f), nil
}
