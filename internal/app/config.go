package app

import (
	"errors"
	"fmt"
	"net"
	"regexp"
	"strconv"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Config holds a node's flags as the user typed them.
type Config struct {
	Join, Listen, TreatPublic []string
	RTMP, SRT                 string
	Upload, At                string
	Keep                      string
	Transcode                 string
	KeepFor                   []string
	Network, Site             string
	Relay, NoLane             bool

	// Machine is no flag. It puts the node on a simulated network.
	Machine p2p.Machine
}

// settings is what a Config means.
type settings struct {
	host   p2p.Config
	upload streams.Bitrate
	keep   keep.Config
}

var networkName = regexp.MustCompile(`^[\pL\pN._-]{1,64}$`)

func (c Config) parse() (s settings, err error) {
	s.upload = swarm.EstimateUpload
	if c.Upload != "" {
		if s.upload, err = parse.Rate(c.Upload); err != nil {
			return s, badFlag("upload", err)
		}
	}
	if s.keep, err = c.parseKeep(); err != nil {
		return s, err
	}
	s.host = p2p.Config{Listen: c.Listen, Prefix: "/vantage", Relay: c.Relay, Upload: int64(s.upload), Machine: c.Machine}
	if c.Network != "" {
		if !networkName.MatchString(c.Network) {
			return s, badFlag("network", fmt.Errorf("%q is not a name of up to 64 letters, digits, dots and dashes", c.Network))
		}
		s.host.Prefix += "/net/" + c.Network
	}
	if err := errors.Join(CheckHostPort("rtmp", c.RTMP), CheckHostPort("srt", c.SRT)); err != nil {
		return s, err
	}
	if s.host.Join, err = p2p.ParseJoin(c.Join); err != nil {
		return s, fromP2P(err)
	}
	return s, fromP2P(p2p.TreatPublic(c.TreatPublic))
}

func (c Config) parseKeep() (k keep.Config, err error) {
	if c.Keep != "" {
		if k.Quota, err = parse.Size(c.Keep); err != nil {
			return k, badFlag("keep", err)
		}
	}
	for _, text := range c.KeepFor {
		publisher, err := peer.Decode(text)
		if err != nil {
			return k, badFlag("keep-for", fmt.Errorf("%q is not a peer id; status on the publisher's node shows it", text))
		}
		if k.Allow = append(k.Allow, publisher); k.Quota == 0 {
			return k, Errorf(ErrInvalid, "--keep-for needs some disk to offer; add --keep SIZE")
		}
	}
	if c.Transcode != "" {
		k.Transcodes, err = parseTranscodes(c.Transcode, k.Quota)
	}
	return k, err
}

// CheckHostPort checks the value of a flag that says where to listen.
func CheckHostPort(flag, value string) error {
	_, port, _ := net.SplitHostPort(value)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil && value != "" {
		return badFlag(flag, fmt.Errorf("%q is not HOST:PORT; try 127.0.0.1:0 for a free port", value))
	}
	return nil
}

func fromP2P(err error) error {
	if errors.Is(err, p2p.ErrUsage) {
		return kindError{ErrInvalid, err}
	}
	return err
}
