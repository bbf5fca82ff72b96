package main

import (
	"cmp"
	"context"
	"os"
	"strconv"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/lookup"
)

const (
	untitled = "(untitled)"
	// firstPage is how many results a person is shown unless they ask for more.
	firstPage = 100
)

type searchCommand struct {
	Near     string `placeholder:"PLACE" help:"The centre of the area: a town, or coordinates. Default: everywhere."`
	Radius   string `placeholder:"5km" help:"How far from the centre to look. Default: 5km, or the whole town."`
	Bbox     string `placeholder:"W,S,E,N" help:"A box in degrees, instead of a circle."`
	From     string `placeholder:"TIME" help:"Only what was filmed since then: a date, a time, or \"2h ago\"."`
	To       string `placeholder:"TIME" help:"Only what was filmed until then."`
	Text     string `placeholder:"WORDS" help:"Only streams whose titles have these words."`
	Limit    string `placeholder:"N" help:"Only the nearest N; 0 for all. Default: 100 on a terminal, else all."`
	Live     bool   `xor:"state" help:"Only live streams."`
	Recorded bool   `xor:"state" help:"Only recordings."`
}

func (searchCommand) Help() string {
	return `Examples:

	PROGRAM search --near Hamburg --text harbour
	PROGRAM search --near -33.857,151.215 --radius 2km --live
	PROGRAM search --bbox 13.0,52.3,13.8,52.7 --from "2h ago"`
}

func (c searchCommand) Run(ctx context.Context, s *session) error {
	near, err := s.locate(ctx, c.Near)
	if err != nil {
		return err
	}
	request := lookup.SearchRequest{
		Near: near, Radius: c.Radius, Bbox: c.Bbox, From: c.From, To: c.To, Live: c.Live, Recorded: c.Recorded, Text: c.Text, Limit: c.Limit,
	}
	paged := c.Limit == "" && !s.json && isTerminal(os.Stdout)
	if paged {
		request.Limit = strconv.Itoa(firstPage)
	}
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
		if paged && len(found) == firstPage {
			s.tell("There may be more. --limit 0 lists them all.")
		}
		return nil
	})
}

var listingHeader = []string{"ID", "DISTANCE", "PLACE", "START", "LENGTH", "NEAR", "TITLE"}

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
	return []string{l.ID, distance, formatPlace(l.Lat, l.Lon), formatTime(l.Start), length, cmp.Or(l.Near, "-"), cmp.Or(l.Title, untitled)}
}
