package capture

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gps"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

const (
	defaultName = "live"

	// PlaceInFile is the place that stands for the one in a video's own metadata.
	PlaceInFile = "file"

	// minReencode catches a rate that was typed without its unit.
	minReencode = 20 * streams.Kbps
)

// streamName keeps a link usable in a path and on a command line.
var streamName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN ._-]*$`)

var secureCamera = regexp.MustCompile(`^(?i)(rtsps|https)://`)

// Request says what to publish, as the user typed it. All but Source is optional.
type Request struct {
	Source string `json:"source"`
	Title  string `json:"title,omitempty"`
	Name   string `json:"name,omitempty"`
	At     string `json:"at,omitempty"`
	Blur   string `json:"blur,omitempty"`
	Loop   bool   `json:"loop,omitempty"`
	Answer string `json:"answer,omitempty"`

	// Persist is for the service that keeps such publications, and gives each stream a Persistence.
	Persist     bool         `json:"persist,omitempty"`
	NewKey      bool         `json:"new_key,omitempty"`
	Persistence *Persistence `json:"-"`

	Keeping

	SmallPicture bool   `json:"small_picture,omitempty"`
	Reencode     string `json:"reencode,omitempty"`
	TrustCert    string `json:"trust_cert,omitempty"`
	Private      bool   `json:"private,omitempty"`

	// Key is that of a private stream. The zero Key has one made.
	Key private.Key `json:"-"`
	// Origin is where the node's HTTP server was reached, for a WHIP encoder's URL.
	Origin string `json:"-"`
	// Frames, if set, is published in place of what Source names.
	Frames ingest.Source `json:"-"`
}

// plan is what a Request means.
type plan struct {
	Request
	kind sourceKind
	info streams.Info
	// blur is in metres.
	blur     float64
	reencode streams.Bitrate
	answers  geoindex.RequestID
}

// Check finds what is wrong with the request without opening anything.
func (r Request) Check() error {
	_, err := r.parse()
	return err
}

// IsFile reports whether Source is a path.
func (r Request) IsFile() bool { return kindOf(r.Source) == fileSource }

// NeedsHTTP reports whether the video reaches the node through its HTTP server.
func (r Request) NeedsHTTP() bool {
	return kindOf(r.Source) == pipeSource || strings.EqualFold(r.Source, "whip")
}

func (r Request) parse() (p plan, err error) {
	p = plan{Request: r, kind: kindOf(r.Source)}
	p.info = streams.Info{Title: strings.TrimSpace(r.Title), Name: r.LinkName(), Start: time.Now()}
	switch {
	case r.Source == "":
		return p, errkind.Invalid.Errorf("there is nothing to publish; give a source")
	case p.kind == foreignSource && r.Reencode == "":
		return p, errkind.Invalid.Errorf("only ffmpeg reads such a source; add --reencode 2M")
	case len(p.info.Title) > streams.MaxTitle:
		return p, errkind.Flag("title", fmt.Errorf("it is %d bytes long; shorten it to %d", len(p.info.Title), streams.MaxTitle))
	case len(p.info.Name) > streams.MaxName || !streamName.MatchString(p.info.Name):
		return p, errkind.Flag("name", fmt.Errorf("%q cannot be part of a link; use letters, digits, dots and dashes, in %d bytes at most", r.Name, streams.MaxName))
	case r.TrustCert != "" && !secureCamera.MatchString(r.Source):
		return p, errkind.Invalid.Errorf("only an rtsps:// or https:// camera has a certificate; leave out --trust-cert")
	case r.Loop && p.kind != fileSource:
		return p, errkind.Invalid.Errorf("only a file can start again; leave out --loop")
	case r.At == PlaceInFile && p.kind != fileSource:
		return p, errkind.Invalid.Errorf("only a file has a place of its own; give --at coordinates")
	case r.Blur != "" && r.At == "":
		return p, errkind.Invalid.Errorf("there is no place to blur; add --at PLACE, or leave out --blur")
	}
	err = cmp.Or(
		parse.Flag("trust-cert", r.TrustCert, &p.TrustCert, ingest.ParseFingerprint),
		parse.Flag("blur", r.Blur, &p.blur, parse.Distance),
		parse.Flag("reencode", r.Reencode, &p.reencode, parseReencode),
		parse.Flag("answer", r.Answer, &p.answers, geoindex.ParseRequestID),
		p.parseKeeping(), p.parsePrivacy(), p.parsePersistence(),
	)
	return p, err
}

func parseReencode(text string) (streams.Bitrate, error) {
	rate, err := parse.Rate(text)
	if err == nil && rate < minReencode {
		err = fmt.Errorf("%s is too little for video; try 2M", text)
	}
	return rate, err
}

// Publish opens a source and streams it until it ends, or Stop. It returns as
// soon as the stream has an id; ctx bounds only that.
func (s *Service) Publish(ctx context.Context, r Request) (_ *Publication, err error) {
	plan, err := r.parse()
	if err != nil {
		return nil, err
	}
	ctx, cancel := tasks.Both(ctx, s.Tasks)
	defer cancel()
	p := newPublication(s, plan)
	defer func() {
		if err != nil {
			p.release()
		}
	}()
	if err := s.reserve(p); err != nil {
		return nil, err
	}
	if p.source, err = s.openSource(ctx, plan, p.warn); err != nil {
		return nil, sourceError(err)
	}
	if p.route, err = openRoute(ctx, plan, p.source); err != nil {
		return nil, err
	}
	if p.plan.info.Place = p.route.Start; plan.Import {
		p.plan.info.Start = plan.filmedAt(p.source)
	}
	var nonce streams.Nonce
	if rand.Read(nonce[:]); r.Persistence != nil {
		nonce = r.Persistence.Nonce
	}
	if plan.Private {
		cipher := plan.Key.For(streams.NewID(s.Key.Public().(ed25519.PublicKey), nonce))
		p.plan.info, p.source.Source = cipher.Hide(p.plan.info), encrypting{p.source.Source, cipher}
		p.route.Close()
		p.route = new(gps.Route) // the index would show where it goes
	}
	if p.author, err = streams.NewAuthor(s.Key, nonce, p.plan.info); err != nil {
		return nil, errkind.Invalid.Wrap(err)
	}
	info := lookup.InfoOf(p.author.Descriptor())
	p.Info = Info{ID: info.ID, Link: plan.Key.Link(info.Link), Ingest: p.source.ingestURL, Title: plan.info.Title, Persistent: r.Persistence != nil}
	if plan.Import {
		p.opened.Store(true)
		err = s.Tasks.TryGo(p.runImport)
	} else {
		err = p.goLive()
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

func sourceError(err error) error {
	if errors.Is(err, errkind.Invalid) {
		return err
	}
	return errkind.Source.Wrap(err)
}

func openRoute(ctx context.Context, p plan, video *source) (*gps.Route, error) {
	if p.At != PlaceInFile {
		return gps.OpenRoute(ctx, "at", p.At, p.blur)
	}
	if video.metadata.Place == nil {
		return nil, errkind.Source.Errorf("%s does not say where it was filmed; give --at coordinates", p.Source)
	}
	return &gps.Route{Start: new(geoindex.Blur(*video.metadata.Place, p.blur))}, nil
}
