package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// lastCopiesTime is how long a recording's copies are waited for after the user
// has ended it. Keepers are normally a second behind.
const lastCopiesTime = 30 * time.Second

const maxRetain = 10 * 366 * 24 * time.Hour

// Keeping says whether and where a publication is stored.
type Keeping struct {
	Record    bool   `json:"record,omitempty"`
	ViaKeeper bool   `json:"via_keeper,omitempty"`
	Import    bool   `json:"import,omitempty"`
	Time      string `json:"time,omitempty"`
	Copies    *int   `json:"copies,omitempty"`
	Retain    string `json:"retain,omitempty"`
}

// Stored reports whether a recording is made.
func (k Keeping) Stored() bool { return k.Record || k.ViaKeeper || k.Import }

func (k Keeping) copies() int { return *cmp.Or(k.Copies, new(keep.DefaultCopies)) }

func (p *plan) parseKeeping() error {
	p.info.Recorded = p.Stored()
	switch {
	case p.Import && p.kind != fileSource && p.kind != pipeSource:
		return errkind.Invalid.Errorf("only a file can be imported; --record keeps a live source")
	case p.Import && (p.Loop || p.ViaKeeper):
		return errkind.Invalid.Errorf("an import is never live; leave out --loop and --via-keeper")
	case p.Time != "" && !p.Import:
		return errkind.Invalid.Errorf("a live stream's time is now; leave out --time, or add --import")
	case p.Copies != nil && !p.Stored():
		return errkind.Invalid.Errorf("there is no recording to copy; add --record, or leave out --copies")
	case p.copies() < 0 || p.copies() > keep.MaxCopies:
		return errkind.Flag("copies", fmt.Errorf("%d is out of range; give 0 to %d", p.copies(), keep.MaxCopies))
	case p.Retain != "" && p.Import:
		return errkind.Invalid.Errorf("an import is kept whole; leave out --retain")
	case p.Retain != "" && !p.Stored():
		return errkind.Invalid.Errorf("there is no recording to keep a part of; add --record, or leave out --retain")
	}
	return cmp.Or(
		parse.Flag("retain", p.Retain, &p.info.Retain, parseRetain),
		parse.Flag("time", p.Time, &p.info.Start, func(text string) (time.Time, error) { return parse.Time(text, time.Now()) }),
	)
}

func parseRetain(text string) (time.Duration, error) {
	d, err := parse.Duration(text)
	if err == nil && (d < time.Second || d > maxRetain) {
		err = fmt.Errorf("%s is out of range; give from a second to ten years", text)
	}
	return d.Round(time.Second), err
}

// filmedAt is when an import was filmed, as well as anyone can tell.
func (p plan) filmedAt(video *source) time.Time {
	if p.Time != "" || p.kind != fileSource {
		return p.info.Start
	}
	if !video.metadata.Start.IsZero() {
		return video.metadata.Start
	}
	if file, err := os.Stat(p.Source); err == nil {
		return file.ModTime()
	}
	return p.info.Start
}

func (p *Publication) runImport() {
	defer p.release()
	switch err := p.store(); {
	case err == nil:
		p.err = p.awaitCopies()
	case p.ctx.Err() != nil:
		p.err = errors.New("the import was stopped, and nothing of it is kept")
	default:
		p.err = err
	}
}

func (p *Publication) store() (err error) {
	defer tasks.Contain(&err)
	opening, err := p.source.Opening(p.ctx)
	if err == nil {
		err = p.author.Declare(opening...)
	}
	if err != nil {
		return err
	}
	options := keep.ImportOptions{Copies: p.plan.copies(), Track: p.route.Track(p.plan.info.Start), Answers: p.plan.answers}
	if options.Copies > 0 { // else it is served only while this node runs, which lists it again
		options.AwaitPeers = p.service.Lookup.AwaitPeer
	}
	return p.service.Keep.Import(p.ctx, p.author, p.source, options)
}

// awaitCopies goes on for a while after Stop, which is how a live stream ends.
func (p *Publication) awaitCopies() error {
	ctx, cancel := context.WithCancel(p.service.Tasks)
	defer cancel()
	defer context.AfterFunc(p.ctx, func() { time.AfterFunc(lastCopiesTime, cancel) })()
	held, err := p.service.Keep.AwaitCopies(ctx, p.author.Descriptor().ID)
	switch {
	case ctx.Err() != nil:
		return errors.New("the recording is kept here, but its copies are not complete; a node that runs on this data folder completes them")
	case err != nil:
		return err
	case held.Trouble != nil:
		p.warn(fmt.Sprintf("the recording is on %d of %d keepers: %v", held.Copies, held.Ordered, held.Trouble))
	case held.Copies < held.Ordered:
		p.warn(fmt.Sprintf("the recording is kept here and on %d of %d keepers; a node that runs on this data folder serves it, and looks for more", held.Copies, held.Ordered))
	}
	return nil
}
