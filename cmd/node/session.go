package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/alecthomas/kong"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/node"
)

// folderPatience outlasts a node's start, or a brief command that holds the folder.
const folderPatience = 30 * time.Second

// session is one run of the program.
type session struct {
	*console
	flags   nodeFlags
	verbose bool
	// typed has the flags that were on the command line, and not in a variable.
	typed map[string]bool
	// config is nil without --config.
	config *config
	// own is the command's own node, once it has started one.
	own *node.Node
}

func newSession(program string, c *cli, parsed *kong.Context) (s *session, err error) {
	s = &session{typed: map[string]bool{}}
	for _, step := range parsed.Path {
		if step.Flag != nil && !step.Resolved {
			s.typed[step.Flag.Name] = true
		}
	}
	if c.Node.Config != "" {
		if s.config, err = readConfig(c.Node.Config); err == nil {
			err = s.config.applyToNode(parsed.Model.Flags, s.typed)
		}
	}
	s.console, s.flags, s.verbose = &console{program: program, json: c.JSON, out: os.Stdout}, c.Node, c.Verbose
	return s, err
}

// needs is what a command asks of the node that it runs on.
type needs struct {
	// lasting commands go on for long. Other commands can use their node.
	lasting bool
	// folder commands are about what the data folder holds, or the node on it,
	// so a node on a scratch folder is of no use to them.
	folder bool
}

// withNode gives do a client of the running node, or of one that lasts as long
// as do. Either way the command goes through the API.
func (s *session) withNode(ctx context.Context, need needs, do func(*api.Client) error) error {
	path, err := s.dataPath()
	if err != nil {
		return err
	}
	patience, cancel := context.WithTimeout(ctx, folderPatience)
	defer cancel()
	wantsOwn := s.typed["join"] && !need.folder
	if wantsOwn {
		cancel()
	}
	for {
		running, err := datadir.Find(patience, path)
		if errors.Is(err, datadir.ErrNoNode) {
			var dir *datadir.Dir
			if dir, err = datadir.Open(path); err == nil {
				return errors.Join(s.withOwnNode(ctx, dir, need, do), dir.Close())
			}
			if errors.Is(err, datadir.ErrInUse) && patience.Err() == nil {
				continue // another command was quicker
			}
		}
		// Two players in two terminals must not end with each other.
		independent := running.Transient && need.lasting && !need.folder && s.flags.Data == ""
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case independent, wantsOwn && (err == nil || errors.Is(err, datadir.ErrInUse)):
			return s.withScratchNode(ctx, path, need, do)
		case err != nil:
			return err
		}
		return s.withRunningNode(ctx, api.NewClient(running.URL, running.Token), do)
	}
}

// withRunningNode has the node meet the peers of --join first, as a command's
// own node would.
func (s *session) withRunningNode(ctx context.Context, node *api.Client, do func(*api.Client) error) error {
	s.warnOfUnusedFlags()
	if s.flags.HideAddress {
		if now, err := node.Status(ctx); err != nil {
			return err
		} else if !now.Hidden {
			return errkind.Conflict.Errorf("the node that is running does not hide its address, and its peers know it; give --hide-address a folder of its own with --data, and --join")
		}
	}
	if s.typed["join"] {
		peers := slices.Clone(s.flags.Join)
		for i, value := range peers {
			peers[i] = absoluteIfThere(value)
		}
		if err := node.Join(ctx, peers); err != nil {
			return err
		}
	}
	return do(node)
}

func (s *session) dataPath() (string, error) {
	if s.flags.Data != "" {
		return s.flags.Data, nil
	}
	return datadir.Default()
}

func (s *session) warnOfUnusedFlags() {
	for _, flag := range []string{"upload", "relay", "network", "site", "no-lane", "keep", "keep-for", "transcode", "gateway", "gateway-name", "gateway-for"} {
		if s.typed[flag] {
			s.warn("--" + flag + " has no effect on the node that is already running; restart that node with it")
		}
	}
}

func (s *session) withOwnNode(ctx context.Context, dir *datadir.Dir, need needs, do func(*api.Client) error) error {
	addrs := []string{"127.0.0.1:0"}
	if s.flags.HTTP != "" {
		addrs = []string{s.flags.HTTP}
	} else if need.lasting {
		addrs = []string{defaultHTTP, "127.0.0.1:0"}
	}
	return s.serve(ctx, dir, addrs, slog.LevelWarn, func(n *node.Node, url string) error {
		s.own = n
		if need.lasting {
			if err := dir.Announce(datadir.Running{URL: url, Transient: true}); err != nil {
				return err
			}
		}
		return do(api.NewClient(url, dir.Token()))
	})
}

// withScratchNode runs a node with a passing identity, and the peers that the
// folder at taken remembers.
func (s *session) withScratchNode(ctx context.Context, taken string, need needs, do func(*api.Client) error) error {
	dir, err := datadir.OpenTemp()
	if err != nil {
		return err
	}
	defer dir.Close()
	if peers, err := os.ReadFile(filepath.Join(taken, node.PeersFile)); err == nil {
		if err := dir.WriteFile(node.PeersFile, peers); err != nil {
			return err
		}
	}
	return s.withOwnNode(ctx, dir, need, do)
}

// unlessInterrupted is for commands that Ctrl-C is the usual way to end.
func unlessInterrupted(err error) error {
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}
