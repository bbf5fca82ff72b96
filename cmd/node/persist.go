package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/configfile"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/persist"
	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/internal/viewing"
)

// rereadEvery is how often a running node looks at its config file. A change
// counts once it has been seen twice, since an editor may be halfway through saving.
const rereadEvery = 2 * time.Second

func (s *session) persist(ctx context.Context, request capture.Request) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error {
		info, err := node.Persist(ctx, request)
		if err != nil {
			return err
		}
		if s.printPublication(info, node.URL, request.At != ""); info.Warning != "" {
			s.warn(info.Warning)
		}
		s.printShared(ctx, node, info, request)
		if s.own != nil {
			s.warn("no node is running on this data folder; the publication is stored, and begins when one starts")
		}
		return nil
	})
}

type publicationsCommand struct{}

func (publicationsCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error {
		all, err := node.Publications(ctx)
		if err == nil {
			printList(s.console, all, "This node publishes nothing.", []string{"ID", "LINK", "SEND TO"}, func(p capture.Info) []string {
				return []string{p.ID, p.Link, p.Ingest}
			})
		}
		return err
	})
}

type unpublishCommand struct {
	Name string `arg:"" help:"Its name, as status shows it, or its link."`
}

func (c unpublishCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error {
		c.Name, _, _ = strings.Cut(c.Name, "#")
		before, err := node.Status(ctx)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(before.Publications, func(p persist.State) bool { return p.Configured && (p.Name == c.Name || p.Link == c.Name) }) {
			s.warn("it is in the config file, and comes back with a restart unless you remove it there")
		}
		return node.Unpublish(ctx, c.Name)
	})
}

func (s *session) printPersistent(now status.Status) {
	for _, p := range now.Publications {
		state := "up since " + formatTime(p.Since)
		if !p.Up {
			state = "DOWN since " + formatTime(p.Since) + ": " + p.Why
		}
		s.printf("Camera   %s (%s) is %s\n", p.Name, cmp.Or(p.Source, "config file"), state)
	}
	for _, mistake := range now.ConfigMistakes {
		s.printf("Mistake  %s\n", mistake)
	}
}

// checkPublications refuses a file of which no camera could run. Otherwise the
// mistaken ones are left out, and the others run.
func (c *config) checkPublications() error {
	if c == nil {
		return nil
	}
	requests, mistakes := c.publications()
	if len(requests) > 0 {
		return nil
	}
	var errs []error
	for _, m := range mistakes {
		errs = append(errs, m.Err)
	}
	return errors.Join(errs...)
}

// keepPublishing starts a lasting node's persistent publications, and from then
// on keeps them as the config file, if there is one, says.
func (c *config) keepPublishing(n *node.Node, url string) error {
	if n.Persist.SetOrigin(url); c == nil {
		n.Persist.Resume()
		return nil
	}
	c.configure(n, nil) // first, since the file's publications replace stored ones of the same name
	n.Persist.Resume()
	if info, err := os.Stat(c.path); err != nil || !info.Mode().IsRegular() { // a pipe cannot be read again
		return nil
	}
	return n.Tasks.TryGo(func() { c.follow(n) })
}

func (c *config) configure(n *node.Node, mistakes []persist.Mistake) {
	requests, own := c.publications()
	mistakes = append(mistakes, own...)
	for _, m := range mistakes {
		n.Log.Error("the config file has a mistake; the other cameras run", "mistake", m.Err)
	}
	hasPassword := slices.ContainsFunc(requests, func(r capture.Request) bool { return !r.IsFile() && strings.ContainsAny(r.Source, "@?") })
	if info, err := os.Stat(c.path); err == nil && hasPassword && info.Mode()&0o004 != 0 && runtime.GOOS != "windows" {
		n.Log.Warn("every user of this machine can read the cameras' passwords; run chmod o-r on the file", "file", c.path)
	}
	n.Persist.Configure(requests, mistakes)
}

func (c *config) follow(n *node.Node) {
	applied, last := c.text, c.text
	for tasks.Sleep(n.Tasks, rereadEvery) {
		text, err := readConfigText(c.path)
		settled := err == nil && len(text) > 0 && bytes.Equal(text, last) // a failed save leaves an empty file
		if last = text; !settled || bytes.Equal(text, applied) {
			continue
		}
		applied = text
		changed := newConfig(c.path, text)
		if !reflect.DeepEqual(withoutLines(changed.file.Node), withoutLines(c.file.Node)) {
			n.Log.Warn("the node's own settings have changed, and take effect with a restart", "file", c.path)
		}
		var mistakes []persist.Mistake
		if err := changed.applyToNode(newParser(new(cli), "").Model.Flags, nil); err != nil {
			mistakes = append(mistakes, persist.Mistake{Err: err})
		}
		changed.configure(n, mistakes)
	}
}

func withoutLines(settings []configfile.Setting) map[string][]string {
	values := map[string][]string{}
	for _, s := range settings {
		values[s.Name] = s.Values
	}
	return values
}

// awaitLive opens the stream, and with --follow waits until its link has a live one.
func (c watchCommand) awaitLive(ctx context.Context, s *session, node *api.Client) (*viewing.Remote, error) {
	for told := false; ; told = true {
		v, err := c.open(ctx, s, node)
		if !c.Follow || !errors.Is(err, errkind.NotFound) {
			return v, err
		}
		if !told {
			s.warn("waiting for the link to go live: " + err.Error())
		}
		if !tasks.Sleep(ctx, time.Second) {
			return v, ctx.Err()
		}
	}
}
