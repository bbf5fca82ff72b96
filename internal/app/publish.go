package app

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

const defaultName = "live"

// streamName keeps a link usable in a path and on a command line.
var streamName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN ._-]*$`)

// PublishRequest says what to publish, as the user typed it. All but Source is optional.
type PublishRequest struct {
	Source string `json:"source"`
	Title  string `json:"title,omitempty"`
	Name   string `json:"name,omitempty"`
	At     string `json:"at,omitempty"`
	Blur   string `json:"blur,omitempty"`
	Loop   bool   `json:"loop,omitempty"`
	Answer string `json:"answer,omitempty"`

	Keeping

	SmallPicture bool   `json:"small_picture,omitempty"`
	Reencode     string `json:"reencode,omitempty"`

	// Origin is where the node's HTTP server was reached, for a WHIP encoder's URL.
	Origin string `json:"-"`
	// Frames, if set, is published in place of what Source names.
	Frames ingest.Source `json:"-"`
}

// plan is what a PublishRequest means.
type plan struct {
	PublishRequest
	kind sourceKind
	info streams.Info
	// blur is in metres.
	blur     float64
	reencode streams.Bitrate
	answers  geoindex.RequestID
}

// Check finds what is wrong with the request without opening anything.
func (r PublishRequest) Check() error {
	_, err := r.parse()
	return err
}

// IsFile reports whether Source is a path.
func (r PublishRequest) IsFile() bool { return kindOf(r.Source) == fileSource }

func (r PublishRequest) parse() (p plan, err error) {
	p = plan{PublishRequest: r, kind: kindOf(r.Source)}
	p.info = streams.Info{Title: strings.TrimSpace(r.Title), Name: cmp.Or(strings.TrimSpace(r.Name), defaultName), Start: time.Now()}
	switch {
	case r.Source == "":
		return p, Errorf(ErrInvalid, "there is nothing to publish; give a source")
	case p.kind == foreignSource && r.Reencode == "":
		return p, Errorf(ErrInvalid, "only ffmpeg reads such a source; add --reencode 2M")
	case len(p.info.Title) > streams.MaxTitle:
		return p, badFlag("title", fmt.Errorf("it is %d bytes long; shorten it to %d", len(p.info.Title), streams.MaxTitle))
	case len(p.info.Name) > streams.MaxName || !streamName.MatchString(p.info.Name):
		return p, badFlag("name", fmt.Errorf("%q cannot be part of a link; use letters, digits, dots and dashes, in %d bytes at most", r.Name, streams.MaxName))
	case r.Loop && p.kind != fileSource:
		return p, Errorf(ErrInvalid, "only a file can start again; leave out --loop")
	case r.At == PlaceInFile && p.kind != fileSource:
		return p, Errorf(ErrInvalid, "only a file has a place of its own; give --at coordinates")
	case r.Blur != "" && r.At == "":
		return p, Errorf(ErrInvalid, "there is no place to blur; add --at PLACE, or leave out --blur")
	}
	if r.Blur != "" {
		if p.blur, err = parse.Distance(r.Blur); err != nil {
			return p, badFlag("blur", err)
		}
	}
	if r.Reencode != "" {
		if p.reencode, err = parse.Rate(r.Reencode); err == nil && p.reencode < minReencode {
			err = fmt.Errorf("%s is too little for video; try 2M", r.Reencode)
		}
		if err != nil {
			return p, badFlag("reencode", err)
		}
	}
	if r.Answer != "" {
		if p.answers, err = geoindex.ParseRequestID(r.Answer); err != nil {
			return p, badFlag("answer", err)
		}
	}
	err = p.parseKeeping()
	return p, err
}

// Publish opens a source and streams it until it ends, or Stop. It returns as
// soon as the stream has an id; ctx bounds only that.
func (n *Node) Publish(ctx context.Context, r PublishRequest) (_ *Publication, err error) {
	plan, err := r.parse()
	if err != nil {
		return nil, err
	}
	ctx, cancel := n.during(ctx)
	defer cancel()
	p := newPublication(n, plan)
	defer func() {
		if err != nil {
			p.release()
		}
	}()
	if err := n.publications.reserve(p); err != nil {
		return nil, err
	}
	if p.source, err = n.openSource(ctx, plan, p.warn); err != nil {
		return nil, sourceError(err)
	}
	if p.route, err = openRoute(ctx, plan, p.source); err != nil {
		return nil, err
	}
	if p.plan.info.Place = p.route.start; plan.Import {
		p.plan.info.Start = plan.filmedAt(p.source)
	}
	var nonce streams.Nonce
	rand.Read(nonce[:])
	if p.author, err = streams.NewAuthor(n.key, nonce, p.plan.info); err != nil {
		return nil, kindError{ErrInvalid, err}
	}
	info := infoOf(p.author.Descriptor())
	p.PublicationInfo = PublicationInfo{ID: info.ID, Link: info.Link, Ingest: p.source.ingestURL, Title: info.Title}
	if plan.Import {
		n.publications.show(p)
		err = n.spawn(p.runImport)
	} else {
		err = p.goLive()
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

func sourceError(err error) error {
	if errors.Is(err, ErrInvalid) {
		return err
	}
	return kindError{ErrSource, err}
}
