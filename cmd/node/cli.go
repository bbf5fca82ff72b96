package main

import (
	"strings"

	"github.com/alecthomas/kong"

	"github.com/vantage-p2p/vantage/internal/app"
)

// cli is the command line. Values stay text here: package app reads them, for
// the commands and the API alike.
type cli struct {
	Node    nodeFlags        `embed:"" group:"node"`
	JSON    bool             `help:"Print results as JSON, one line each."`
	Verbose bool             `short:"v" help:"Log in detail."`
	Version kong.VersionFlag `env:"-" help:"Print the version."`

	Run        runCommand        `cmd:"" default:"1" hidden:""`
	Publish    publishCommand    `cmd:"" help:"Stream a file, a camera or an encoder."`
	Search     searchCommand     `cmd:"" help:"Find streams by place and time."`
	Watch      watchCommand      `cmd:"" help:"Play or save a stream, and pass it on."`
	Priority   priorityCommand   `cmd:"" help:"Re-rank a stream that is being watched."`
	Await      awaitCommand      `cmd:"" help:"Reserve an area: wait for streams that start there."`
	Request    requestCommand    `cmd:"" help:"Ask those at a place to film something."`
	Requests   requestsCommand   `cmd:"" help:"List the requests around this node."`
	Cancel     cancelCommand     `cmd:"" help:"End a reservation or a request."`
	Recordings recordingsCommand `cmd:"" help:"List the recordings on this node."`
	Pin        pinCommand        `cmd:"" help:"Keep a stream on this node."`
	Unpin      unpinCommand      `cmd:"" help:"Delete a pinned recording."`
	Withdraw   withdrawCommand   `cmd:"" help:"Take one of your recordings off the network."`
	Block      blockCommand      `cmd:"" help:"Never list, relay or store a publisher's streams."`
	Unblock    blockCommand      `cmd:"" help:"Undo block."`
	Status     statusCommand     `cmd:"" help:"Show the node's streams, and who feeds whom."`
	Netcheck   netcheckCommand   `cmd:"" help:"Tell whether others can reach this node."`
	Completion completionCommand `cmd:"" help:"Print a shell's completion script."`
}

// nodeFlags set up a node, be it a lasting one or a command's own.
type nodeFlags struct {
	Join        []string `placeholder:"ADDR" help:"A peer's multiaddr, or a file of them. Repeatable. Default: remembered and LAN peers."`
	Data        string   `placeholder:"DIR" help:"The folder for identity, peers and recordings. Default: your data folder."`
	Listen      []string `placeholder:"MULTIADDR" help:"Where peers connect. Repeatable. Default: QUIC and TCP on all interfaces."`
	HTTP        string   `placeholder:"HOST:PORT" help:"Where the page, API and outputs are. Default: ${http}. Port 0 picks a free one."`
	HTTPName    []string `placeholder:"NAME" help:"A host name under which the page is reached, as through a proxy. Repeatable."`
	Tiles       string   `placeholder:"URL" help:"Map tiles for the page, such as https://HOST/{z}/{x}/{y}.png. Default: outlines."`
	RTMP        string   `placeholder:"HOST:PORT" help:"Where encoders send RTMP, opened when first needed. Default: 127.0.0.1:1935, or a free port."`
	SRT         string   `placeholder:"HOST:PORT" help:"The same for SRT. Default: 127.0.0.1:8890, or a free port."`
	Upload      string   `placeholder:"RATE" help:"The most to send in all, in bit/s, such as 6M or 500k; 0 never relays. Default: measured."`
	At          string   `placeholder:"PLACE" help:"Where the node is or, with publish, where the camera is. Default: undisclosed."`
	Keep        string   `placeholder:"SIZE" help:"Be a keeper: offer this much disk, such as 50GB, for others' recordings."`
	KeepFor     []string `placeholder:"PEER" help:"Keep only this publisher's recordings. Repeatable."`
	Transcode   string   `placeholder:"N" help:"As a keeper, run ffmpeg for up to N cameras that ask for --small-picture or --reencode. Default: 0."`
	Relay       bool     `help:"Help swarms, and carry traffic for peers that cannot connect directly."`
	NoLane      bool     `help:"Send live video on streams, not as datagrams with repair."`
	Site        string   `placeholder:"NAME" help:"Nodes with one name share a link, and agree who gives way. Default: the public address."`
	Network     string   `placeholder:"NAME" help:"Be part of a separate network."`
	TreatPublic []string `placeholder:"CIDR" help:"Count this range as the internet, in closed networks and labs. Repeatable."`
}

const defaultHTTP = "127.0.0.1:7480"

func (f nodeFlags) config() app.Config {
	return app.Config{
		Join: f.Join, Listen: f.Listen, TreatPublic: f.TreatPublic, Network: f.Network, Site: f.Site, Relay: f.Relay, NoLane: f.NoLane,
		RTMP: f.RTMP, SRT: f.SRT, Upload: f.Upload, At: f.At, Keep: f.Keep, KeepFor: f.KeepFor, Transcode: f.Transcode,
	}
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
