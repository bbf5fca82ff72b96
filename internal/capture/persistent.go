package capture

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gps"
	"github.com/vantage-p2p/vantage/streams"
)

// Persistence is what a persistent publication gives each of its streams.
type Persistence struct {
	// Nonce makes the stream's id, which can thus be told before the camera answers.
	Nonce streams.Nonce
	// Secret and Port, unless that is zero, make the same ingest URL as last time.
	Secret string
	Port   int
	// Health is told nil when frames begin to come, and why whenever they stop.
	Health func(down error)
	// Ended is told why the source has ended. The next stream may begin at once,
	// while this one is still being finished.
	Ended func(error)
}

// LinkName is the NAME in the link PEER/NAME.
func (r Request) LinkName() string { return cmp.Or(strings.TrimSpace(r.Name), defaultName) }

// IsEncoder reports whether Source is a protocol by which an encoder sends to the node.
func (r Request) IsEncoder() bool { return kindOf(r.Source) == encoderSource }

// PublicSource names the source without a password, a path or a query.
func (r Request) PublicSource() string {
	scheme, rest, isURL := strings.Cut(r.Source, "://")
	switch {
	case isURL:
		rest = rest[strings.LastIndex(rest, "@")+1:]
		return scheme + "://" + rest[:strings.IndexAny(rest+"/", "/?#")]
	case r.IsFile():
		return filepath.Base(r.Source)
	}
	return r.Source
}

// CheckPlace reads At where that takes no waiting. Publish does so only once its source is open.
func (r Request) CheckPlace(ctx context.Context) error {
	if info, err := os.Stat(r.At); r.At == PlaceInFile || gps.IsGPSD(r.At) || err == nil && !info.Mode().IsRegular() {
		return nil
	}
	route, err := gps.OpenRoute(ctx, "at", r.At, 0)
	if err == nil {
		route.Close()
	}
	return err
}

// Listener is the scheme and port of the ingest URL, if there is one.
func (i Info) Listener() (protocol string, port int) {
	u, err := url.Parse(i.Ingest)
	if err != nil {
		return "", 0
	}
	port, _ = strconv.Atoi(u.Port()) // zero if there is none
	return u.Scheme, port
}

func (p *plan) parsePersistence() error {
	switch {
	case p.NewKey && (!p.Persist || !p.Private):
		return errkind.Invalid.Errorf("only a persistent private publication keeps a key; leave out --new-key, or add --persist and --private")
	case !p.Persist:
	case p.Import:
		return errkind.Invalid.Errorf("an import ends by itself; leave out --import or --persist")
	case p.kind == pipeSource:
		return errkind.Invalid.Errorf("a pipe ends with its command, so it cannot persist; give a file, a camera or an encoder")
	case p.kind == fileSource:
		p.Loop = true
	}
	return nil
}

// withPort puts the port of an earlier run in place of one that the user left open.
func withPort(chosen string, port int) string {
	host, chosenPort, _ := net.SplitHostPort(cmp.Or(chosen, "127.0.0.1:0")) // it was checked as a flag
	if port == 0 || chosenPort != "0" {
		return chosen
	}
	return net.JoinHostPort(host, strconv.Itoa(port))
}

// whileWaiting is how a stream is listed until its first frame. A persistent one
// may wait for months: its link resolves, but no search finds it.
func (p *Publication) whileWaiting(d *streams.Descriptor) *streams.Descriptor {
	if p.plan.Persistence == nil {
		return d
	}
	unplaced := *d
	unplaced.Place, unplaced.Recorded = nil, false
	unplaced.Start = d.Start.Add(-time.Millisecond) // a listing takes a new descriptor only if its start differs
	return &unplaced
}

// endWaiting places and records a persistent stream whose first frame has come.
func (p *Publication) endWaiting() {
	if p.plan.Persistence == nil {
		return
	}
	if p.plan.Stored() && p.recorder == nil {
		if err := p.record(p.author.Descriptor()); err != nil {
			p.warn(fmt.Sprintf("the stream is live, but cannot be recorded: %v", err))
		}
	}
	if p.route.Start != nil {
		p.listing.Move(*p.route.Start)
	}
	p.plan.Persistence.Health(nil)
}

// handOver frees the source for a persistent publication's next stream.
func (p *Publication) handOver(err error) {
	if p.plan.Persistence != nil {
		p.source.close()
		p.plan.Persistence.Ended(cmp.Or(err, io.EOF))
	}
}
