package main

import (
	"strings"

	"github.com/alecthomas/kong"
)

// cli is the command line. A command's values stay text: the node reads them,
// for the commands and the API alike.
type cli struct {
	Node    nodeFlags        `embed:"" group:"node"`
	JSON    bool             `help:"Print results as JSON, one line each."`
	Verbose bool             `short:"v" help:"Log in detail."`
	Version kong.VersionFlag `env:"-" help:"Print the version."`

	Run          runCommand          `cmd:"" default:"1" hidden:""`
	Publish      publishCommand      `cmd:"" help:"Stream a file, a camera or an encoder."`
	Publications publicationsCommand `cmd:"" help:"List this node's own streams, with their links and ingest URLs."`
	Unpublish    unpublishCommand    `cmd:"" help:"End a persistent publication."`
	Invite       inviteCommand       `cmd:"" help:"Make a link with which a phone may film."`
	Search       searchCommand       `cmd:"" help:"Find streams by place and time."`
	Watch        watchCommand        `cmd:"" help:"Play or save a stream, and pass it on."`
	Share        shareCommand        `cmd:"" help:"Print a link to a stream that opens in any browser."`
	Priority     priorityCommand     `cmd:"" help:"Re-rank a stream that is being watched."`
	Await        awaitCommand        `cmd:"" help:"Reserve an area: wait for streams that start there."`
	Request      requestCommand      `cmd:"" help:"Ask those at a place to film something."`
	Requests     requestsCommand     `cmd:"" help:"List the requests around this node."`
	Cancel       cancelCommand       `cmd:"" help:"End a reservation, a request or an invitation."`
	Recordings   recordingsCommand   `cmd:"" help:"List the recordings on this node."`
	Pin          pinCommand          `cmd:"" help:"Keep a stream on this node."`
	Unpin        unpinCommand        `cmd:"" help:"Delete a pinned recording."`
	Withdraw     withdrawCommand     `cmd:"" help:"Take one of your recordings off the network."`
	Block        blockCommand        `cmd:"" help:"Never list, relay or store a publisher's streams."`
	Unblock      blockCommand        `cmd:"" help:"Undo block."`
	Status       statusCommand       `cmd:"" help:"Show the node's streams, and who feeds whom."`
	Netcheck     netcheckCommand     `cmd:"" help:"Tell whether others can reach this node."`
	Completion   completionCommand   `cmd:"" help:"Print a shell's completion script."`
}

const overview = `Vantage shows what is happening at a place, live or earlier, with no server.

With no command, it runs a node until interrupted. A command uses the node that runs on its --data folder. If none does, or --join is given, it runs one of its own meanwhile. Each flag is also a variable: --join is VANTAGE_JOIN.

Examples:

	PROGRAM --join bootstrap
	PROGRAM publish clip.mp4 --title "Harbour" --at 53.544,9.966
	PROGRAM search --near 53.55,9.99 --radius 5km
	PROGRAM watch ID | mpv -`

func newParser(c *cli, program string) *kong.Kong {
	return kong.Must(c,
		kong.Name(program),
		kong.Description(overview),
		kong.Vars{"version": program + " " + version(), "http": defaultHTTP},
		kong.DefaultEnvars("VANTAGE"),
		kong.WithHyphenPrefixedParameters(true), // --at -33.86,151.21 and --from -30s
		kong.ExplicitGroups([]kong.Group{{Key: "node", Title: "Node flags:"}}),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, FlagsLast: true, WrapUpperBound: 110}),
		kong.ValueFormatter(func(v *kong.Value) string { return v.Help }),
		kong.PostBuild(func(k *kong.Kong) error {
			for _, n := range append([]*kong.Node{k.Model.Node}, k.Model.Children...) {
				n.Help = strings.ReplaceAll(n.Help, "PROGRAM", program)
				n.Detail = strings.ReplaceAll(n.Detail, "PROGRAM", program)
			}
			return nil
		}),
	)
}
