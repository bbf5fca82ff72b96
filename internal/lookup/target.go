package lookup

import (
	"net/url"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/streams"
)

// A Target is a stream as a user names it: by its ID or, if Publisher is set, by a link PEER/NAME.
type Target struct {
	ID        streams.ID
	Publisher peer.ID
	Name      string
	// Key is what followed the #, if anything.
	Key private.Key
}

// ParseTarget also takes the address of a stream's page. Its errors leave the key out.
func ParseTarget(text string) (t Target, err error) {
	if text, t.Key, err = private.CutKey(strings.TrimSpace(text)); err != nil {
		return t, errkind.Invalid.Wrap(err)
	}
	if page, err := url.Parse(text); err == nil && page.Host != "" {
		text = strings.TrimPrefix(page.Path, "/watch/")
	}
	owner, name, isLink := strings.Cut(text, "/")
	if !isLink {
		if t.ID, err = streams.ParseID(text); err != nil {
			return t, errkind.Invalid.Errorf("%w; search lists ids", err)
		}
		return t, nil
	}
	t.Name = name
	if t.Publisher, err = peer.Decode(owner); err != nil || name == "" {
		return t, errkind.Invalid.Errorf("%q is not a link of the form PEER/NAME; publish prints the link, and search lists ids", text)
	}
	return t, nil
}

// String is the one spelling of the id or link. It has no key, so it is safe to show.
func (t Target) String() string {
	if t.Publisher == "" {
		return t.ID.String()
	}
	return t.Publisher.String() + "/" + t.Name
}
