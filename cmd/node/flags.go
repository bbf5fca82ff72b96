package main

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/basemap"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gps"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/transcode"
)

// nodeFlags set up a node, be it a lasting one or a command's own.
type nodeFlags struct {
	Config      string   `placeholder:"FILE" help:"A YAML file of these flags, and of persistent publications under publish:."`
	Join        []string `placeholder:"ADDR" help:"A peer's multiaddr, or a file of them. Repeatable. Default: remembered and LAN peers."`
	Data        string   `placeholder:"DIR" help:"The folder for identity, peers and recordings. Default: your data folder."`
	Listen      []string `placeholder:"MULTIADDR" help:"Where peers connect. Repeatable. Default: QUIC and TCP on all interfaces."`
	HTTP        string   `placeholder:"HOST:PORT" help:"Where the page, API and outputs are. Default: ${http}. Port 0 picks a free one."`
	HTTPName    []string `placeholder:"NAME" help:"A host name under which the page is reached, as through a proxy. Repeatable."`
	Tiles       string   `placeholder:"FILE|URL" help:"Streets for the map: a .pmtiles file, or https://HOST/{z}/{x}/{y}.png. Default: outlines and towns."`
	RTMP        string   `placeholder:"HOST:PORT" help:"Where encoders send RTMP, opened when first needed. Default: 127.0.0.1:1935, or a free port."`
	SRT         string   `placeholder:"HOST:PORT" help:"The same for SRT. Default: 127.0.0.1:8890, or a free port."`
	RTSP        string   `placeholder:"HOST:PORT" help:"Serve any stream as rtsp://HOST:PORT/ID or /PEER/NAME. A port alone is on loopback. Other hosts need the token."`
	WHIP        string   `placeholder:"HOST:PORT" help:"Where phones and WHIP encoders send video, over UDP and TCP. Default: port 8189, or a free one."`
	InviteHTTPS string   `name:"invite-https" placeholder:"HOST:PORT" help:"Where invited phones find the camera page, without a gateway. Default: port 7443, or a free one."`
	Upload      string   `placeholder:"RATE" help:"The most to send in all, in bit/s, such as 6M or 500k; 0 never relays. Default: measured."`
	At          string   `placeholder:"PLACE" help:"Where the node is or, with publish, where the camera is. Default: undisclosed."`
	Keep        string   `placeholder:"SIZE" help:"Be a keeper: offer this much disk, such as 50GB, for others' recordings."`
	KeepFor     []string `placeholder:"PEER" help:"Keep only this publisher's recordings. Repeatable."`
	Transcode   string   `placeholder:"N" help:"As a keeper, run ffmpeg for up to N cameras that ask for --small-picture or --reencode. Default: 0."`
	Relay       bool     `help:"Help swarms, and carry traffic for peers that cannot connect directly."`
	HideAddress bool     `help:"Talk only to the --relay node or keeper that --join names, so that nobody else learns this address."`
	NoLane      bool     `help:"Send live video on streams, not as datagrams with repair."`
	Site        string   `placeholder:"NAME" help:"Nodes with one name share a link, and agree who gives way. Default: the public address."`
	Network     string   `placeholder:"NAME" help:"Be part of a separate network."`
	TreatPublic []string `placeholder:"CIDR" help:"Count this range as the internet, in closed networks and labs. Repeatable."`

	Public gatewayFlags `embed:""`
}

const defaultHTTP = "127.0.0.1:7480"

// config reads the flags. The caller closes the config's route.
func (f nodeFlags) config(ctx context.Context) (c node.Config, err error) {
	c = node.Config{Listen: f.Listen, Network: f.Network, Site: f.Site, Relay: f.Relay, HideAddress: f.HideAddress, NoLane: f.NoLane, RTMP: f.RTMP, SRT: f.SRT}
	c.WHIP, c.InviteHTTPS = f.WHIP, f.InviteHTTPS
	if f.Upload != "" {
		c.Upload = new(streams.Bitrate)
	}
	if err := cmp.Or(parse.Flag("upload", f.Upload, c.Upload, parse.Rate), f.readKeeping(&c), parse.CheckHostPort("rtmp", f.RTMP), parse.CheckHostPort("srt", f.SRT),
		parse.CheckHostPort("whip", f.WHIP), parse.CheckHostPort("invite-https", f.InviteHTTPS)); err != nil {
		return c, err
	}
	if c.Gateway, err = f.Public.gateway(); err != nil {
		return c, err
	} else if c.Gateway != nil {
		c.Gateway.Tiles = f.Tiles
	}
	if err := basemap.CheckTiles(f.Tiles); err != nil {
		return c, errkind.Flag("tiles", err)
	}
	c.Join, err = p2p.ParseJoin(f.Join)
	if err = cmp.Or(err, p2p.TreatPublic(f.TreatPublic)); err != nil {
		return c, err
	}
	route, err := gps.OpenRoute(ctx, "at", f.At, 0)
	if err == nil {
		c.Route = *route
	}
	return c, err
}

func (f nodeFlags) readKeeping(c *node.Config) (err error) {
	if err := parse.Flag("keep", f.Keep, &c.Keep, parse.Size); err != nil {
		return err
	}
	for _, text := range f.KeepFor {
		publisher, err := peer.Decode(text)
		if err != nil {
			return errkind.Flag("keep-for", fmt.Errorf("%q is not a peer id; status on the publisher's node shows it", text))
		}
		if c.KeepFor = append(c.KeepFor, publisher); c.Keep == 0 {
			return errkind.Invalid.Errorf("--keep-for needs some disk to offer; add --keep SIZE")
		}
	}
	c.Transcodes, err = strconv.Atoi(strings.TrimSpace(cmp.Or(f.Transcode, "0")))
	switch {
	case err != nil || c.Transcodes < 0 || c.Transcodes > keep.MaxTranscodes:
		return errkind.Flag("transcode", fmt.Errorf("%q is not a number of cameras; give 0 to %d", f.Transcode, keep.MaxTranscodes))
	case c.Transcodes == 0:
		return nil
	case c.Keep == 0:
		return errkind.Invalid.Errorf("only a keeper transcodes for cameras; add --keep SIZE")
	}
	return transcode.Check()
}
