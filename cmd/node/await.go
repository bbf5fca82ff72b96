package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/invite"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/reservations"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

type circleFlags struct {
	Near   string `required:"" placeholder:"PLACE" help:"The centre of the area."`
	Radius string `placeholder:"5km" help:"The area's radius."`
}

func (f circleFlags) circle(ctx context.Context, s *session, lasts string) (reservations.Circle, error) {
	near, err := s.locate(ctx, f.Near)
	return reservations.Circle{Near: near, Radius: f.Radius, For: lasts}, err
}

type awaitCommand struct {
	circleFlags
	For   string `placeholder:"24h" help:"How long to wait."`
	Watch bool   `xor:"then" help:"Play each stream, as watch does."`
	Pin   bool   `xor:"then" help:"Keep each stream here. The node goes on doing so after Ctrl-C."`
}

func (awaitCommand) Help() string {
	return `Examples:

	PROGRAM await --near 53.544,9.966 --radius 500m --pin --for "7 days"
	PROGRAM await --near 53.544,9.966 --radius 500m --watch | mpv -`
}

func (c awaitCommand) Run(ctx context.Context, s *session) error {
	circle, err := c.circle(ctx, s, c.For)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// On a pipe the streams take turns, and their lines make way for the video.
	piped := c.Watch && !s.json && !isTerminal(os.Stdout)
	if piped {
		s.out = s.console
	}
	return unlessInterrupted(s.acrossRestarts(ctx, needs{lasting: true, folder: c.Pin}, func(node *api.Client) error {
		var watching sync.WaitGroup
		defer watching.Wait()
		var turn sync.Mutex
		watch := func(id string) {
			command := watchCommand{ID: id, Output: os.DevNull}
			if piped {
				turn.Lock()
				defer turn.Unlock()
				command.Output = "-"
			} else {
				s.tell("It plays at " + node.URL + "/watch/" + id)
			}
			if err := command.watch(ctx, s, node); errkind.IsErrno(err, syscall.EPIPE) {
				cancel()
			} else if err != nil && ctx.Err() == nil {
				s.warn(err.Error())
			}
		}
		return node.Reserve(ctx, reservations.Order{Circle: circle, Pin: c.Pin}, func(id string) {
			s.tell("Waiting for streams. `" + shellQuote(os.Args[0]) + " cancel " + id + "` ends the reservation.")
		}, func(l lookup.Listing) {
			s.printFind(l)
			if c.Watch {
				watching.Go(func() { watch(l.ID) })
			}
		})
	}))
}

func (s *session) printFind(l lookup.Listing) {
	if s.json {
		s.printJSON(l)
	} else {
		s.printf("%s\n", strings.Join(listingRow(l, true), "  "))
	}
}

// acrossRestarts is withNode for a command that waits on something that the
// node remembers. If the node goes, do is called again when it is back.
func (s *session) acrossRestarts(ctx context.Context, need needs, do func(*api.Client) error) error {
	err := s.withNode(ctx, need, do)
	for errors.Is(err, api.ErrLost) {
		s.warn("the node has stopped; waiting for it to start again")
		path, _ := s.dataPath() // withNode had it
		var running datadir.Running
		for found := datadir.ErrNoNode; found != nil; running, found = datadir.Find(ctx, path) {
			if !tasks.Sleep(ctx, 500*time.Millisecond) {
				return ctx.Err()
			}
		}
		err = do(api.NewClient(running.URL, running.Token))
	}
	return err
}

type requestCommand struct {
	Text string `arg:"" help:"What to film."`
	circleFlags
	For string `placeholder:"1h" help:"How long the request stands."`
}

func (requestCommand) Help() string {
	return `It prints the request's id, and then each stream that answers. The node keeps the request up after Ctrl-C.

Examples:

	PROGRAM request "Is the ferry running?" --near 53.544,9.966 --radius 500m`
}

func (c requestCommand) Run(ctx context.Context, s *session) error {
	circle, err := c.circle(ctx, s, c.For)
	if err != nil {
		return err
	}
	var id string
	told := map[string]bool{}
	return unlessInterrupted(s.acrossRestarts(ctx, needs{lasting: true}, func(node *api.Client) error {
		if id == "" {
			asked, err := node.Ask(ctx, reservations.Shot{Circle: circle, Text: c.Text})
			if err != nil {
				return err
			}
			if id = asked.ID.String(); s.json {
				s.printJSON(map[string]string{"id": id})
			} else {
				s.printf("Request %s stands until %s. Waiting for answers.\n", id, formatTime(asked.Until))
			}
		}
		return node.Answers(ctx, id, func(l lookup.Listing) {
			if !told[l.ID] {
				told[l.ID] = true
				s.printFind(l)
			}
		})
	}))
}

type requestsCommand struct {
	Near string `placeholder:"PLACE" help:"Look around there. Default: where the node is."`
}

func (c requestsCommand) Run(ctx context.Context, s *session) error {
	near, err := s.locate(ctx, cmp.Or(c.Near, s.flags.At))
	if err != nil {
		return err
	}
	return s.withNode(ctx, needs{}, func(node *api.Client) error {
		requests, err := node.Requests(ctx, near)
		if err == nil {
			printList(s.console, requests, "Nobody is asking for a shot here.", []string{"ID", "PLACE", "WITHIN", "UNTIL", "TEXT"}, func(r reservations.Request) []string {
				return []string{r.ID, formatPlace(r.Lat, r.Lon), formatDistance(r.Radius), formatTime(r.Until), r.Text}
			})
		}
		return err
	})
}

type cancelCommand struct {
	ID string `arg:"" help:"A reservation's or request's id, as status lists them, or an invitation's."`
}

func (c cancelCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error {
		if invite.IsID(c.ID) {
			return node.CancelInvitation(ctx, c.ID)
		}
		return node.Cancel(ctx, c.ID)
	})
}
