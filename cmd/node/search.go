package main

import (
	"cmp"
	"context"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/gps"
	"github.com/vantage-p2p/vantage/internal/lookup"
)

const untitled = "(untitled)"

type searchCommand struct {
	Near     string `placeholder:"PLACE" help:"The centre of the area. Default: everywhere."`
	Radius   string `placeholder:"5km" help:"How far from the centre to look."`
	Bbox     string `placeholder:"W,S,E,N" help:"A box in degrees, instead of a circle."`
	From     string `placeholder:"TIME" help:"Only what was filmed since then: a date, a time, or \"2h ago\"."`
	To       string `placeholder:"TIME" help:"Only what was filmed until then."`
	Live     bool   `xor:"state" help:"Only live streams."`
	Recorded bool   `xor:"state" help:"Only recordings."`
}

func (searchCommand) Help() string {
	return `Examples:

	PROGRAM search --near -33.857,151.215 --radius 2km --live
	PROGRAM search --bbox 13.0,52.3,13.8,52.7 --from "2h ago"`
}

func (c searchCommand) Run(ctx context.Context, s *session) error {
	near, err := gps.Locate(ctx, c.Near)
	if err != nil {
		return err
	}
	request := lookup.SearchRequest{Near: near, Radius: c.Radius, Bbox: c.Bbox, From: c.From, To: c.To, Live: c.Live, Recorded: c.Recorded}
	if err := request.Check(); err != nil {
		return err
	}
	return s.withNode(ctx, needs{}, func(node *api.Client) error {
		found, warning, err := node.Search(ctx, request)
		if err != nil {
			return err
		}
		if warning != "" {
			s.warn(warning)
		}
		printList(s.console, found, "Nothing found. Try a wider area or time.", listingHeader, func(l lookup.Listing) []string {
			return listingRow(l, c.Near != "" || c.Bbox != "")
		})
		return nil
	})
}

var listingHeader = []string{"ID", "DISTANCE", "PLACE", "START", "LENGTH", "TITLE"}

func listingRow(l lookup.Listing, withDistance bool) []string {
	distance, length := "-", "live"
	if withDistance {
		distance = formatDistance(l.Distance)
	}
	if !l.Live && l.End != nil {
		length = formatClock(l.End.Sub(l.Start))
	}
	if l.CutShort {
		length += ", cut short"
	}
	return []string{l.ID, distance, formatPlace(l.Lat, l.Lon), formatTime(l.Start), length, cmp.Or(l.Title, untitled)}
}
