package gateway

import (
	"context"
	"errors"
	"net/http"
	"slices"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/tabs"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/internal/web"
	"github.com/vantage-p2p/vantage/streams"
)

// Config says what a [Gateway] shows, and how it is reached.
type Config struct {
	ServerConfig
	// For names the publishers whose streams are shown beside the node's own.
	For []peer.ID
	// Anyone shows every publisher's.
	Anyone bool
	// Upload is the node's ceiling, or zero if it has none.
	Upload streams.Bitrate
	// Tiles is the URL template of the map's tiles, if it is to have any.
	Tiles string
}

// Gateway shows streams to anyone who has a browser or a player.
type Gateway struct {
	*Server
	config Config
	lookup *lookup.Service
	// viewing is apart from the owner's, so that the public cannot use up its players.
	viewing *viewing.Service
	seats   seats
	hls     hlsPlayers
	hub     *tabs.Hub

	// previews is apart, so that a list of pictures cannot hold up a player.
	lookups, previews quota
	// found has no tracks, which take longer to look up than a viewer should wait.
	found, tracked *cache[lookup.StreamInfo]
	searches       *cache[[]lookup.Listing]
	// foreign holds ids of other publishers' streams. To learn an id's publisher
	// the node joins its swarm, and that it should do only once.
	foreign *lru.Cache[string, struct{}]
}

// Open starts a gateway on the node whose lookups are given. It serves until Close.
func Open(config Config, node *lookup.Service) (*Gateway, error) {
	if config.Upload > 0 {
		config.Spend = node.Mesh.Spend
	}
	server, err := Listen(config.ServerConfig)
	if err != nil {
		return nil, err
	}
	g := &Gateway{
		Server: server, config: config, lookup: node,
		viewing:  &viewing.Service{Tasks: node.Tasks, Mesh: node.Mesh, Keep: node.Keep, Lookup: node, Log: server.log, MaxPlayers: maxPlayers},
		lookups:  quota{each: maxLookupsPerAddress, all: maxLookups},
		previews: quota{each: maxLookupsPerAddress, all: maxLookups},
	}
	g.seats.quota = quota{each: maxViewersPerAddress, all: maxViewers}
	g.found, g.tracked = newCache[lookup.StreamInfo](g, cachedStreams), newCache[lookup.StreamInfo](g, cachedStreams)
	g.searches = newCache[[]lookup.Listing](g, cachedSearches)
	g.foreign, _ = lru.New[string, struct{}](cachedStreams) // the size is positive
	g.openHub()
	g.addRoutes()
	if config.Upload > 0 {
		g.tasks.Go(g.reserveUpload)
	}
	go web.CompressAssets()
	return g, nil
}

// names reports whether the operator chose this publisher in particular.
func (g *Gateway) names(publisher peer.ID) bool {
	return publisher == g.lookup.Host.ID() || slices.Contains(g.config.For, publisher)
}

// Serves reports whether a publisher's streams are shown here.
func (g *Gateway) Serves(publisher peer.ID) bool {
	return (g.config.Anyone || g.names(publisher)) && !g.lookup.Blocks.Has(publisher)
}

// errNotServed is the same whatever the reason, so that it tells nothing of the node.
var errNotServed = Errorf(http.StatusNotFound, "This stream is not here. It may have ended, or not have begun yet.")

// Find describes a stream that is shown here, by its id or link, and refuses any other.
func (g *Gateway) Find(r *http.Request, stream string) (lookup.StreamInfo, error) {
	target, err := lookup.ParseTarget(stream)
	if stream = target.String(); err != nil || len(stream) > maxLinkBytes {
		return lookup.StreamInfo{}, Errorf(http.StatusBadRequest, "This link is not whole. Check that all of it was copied.")
	}
	if target.Publisher != "" && !g.Serves(target.Publisher) || g.foreign.Contains(stream) {
		return lookup.StreamInfo{}, errNotServed
	}
	info, err := g.found.get(r, stream, func(ctx context.Context) (lookup.StreamInfo, error) { return g.lookup.Info(ctx, target) })
	if err != nil {
		return info, public(err)
	}
	if publisher := peerIn(info.Publisher); !g.Serves(publisher) {
		if !g.config.Anyone && !g.names(publisher) {
			g.foreign.Add(stream, struct{}{})
		}
		return lookup.StreamInfo{}, errNotServed
	}
	return info, nil
}

// peerIn reads a peer id that has been checked.
func peerIn(text string) peer.ID {
	id, _ := peer.Decode(text)
	return id
}

// public turns an error of the node's parts into one that a stranger may read.
func public(err error) error {
	switch {
	case errors.Is(err, errkind.Invalid): // it is about the request alone
		return Errorf(http.StatusBadRequest, "%v", err)
	case errors.Is(err, errkind.Denied):
		return Errorf(http.StatusForbidden, "This stream is private. It plays only in a browser, from its whole link.")
	case errors.Is(err, errkind.NotFound):
		return errNotServed
	case errors.Is(err, errkind.Limit):
		return errFull
	}
	return err
}

// Dismiss ends at once all viewing of a publisher who has been blocked.
func (g *Gateway) Dismiss(publisher peer.ID) {
	g.seats.dismiss(publisher)
	g.viewing.Dismiss(publisher, errNotServed)
}

// Stats is what a gateway is doing.
type Stats struct {
	URL string `json:"url"`
	// Tabs are browsers that take part in the mesh, and Players take plain HTTP.
	Tabs      int   `json:"tabs"`
	Players   int   `json:"players"`
	SentBytes int64 `json:"sent_bytes"`
}

// Stats counts the viewers, and all that has been sent.
func (g *Gateway) Stats() Stats {
	tabs, players := g.seats.count(func(*Seat) bool { return true })
	return Stats{URL: g.URL(), Tabs: tabs, Players: players, SentBytes: g.SentBytes()}
}

// Viewers counts the tabs and players of one stream.
func (g *Gateway) Viewers(id string) int {
	tabs, players := g.seats.count(func(s *Seat) bool { return s.stream == id })
	return tabs + players
}
