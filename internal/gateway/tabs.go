package gateway

import (
	"context"
	"net"
	"net/http"
	"time"

	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/tabs"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// tabOutput is the ending of the path at which a tab joins a stream's mesh.
const tabOutput = ".tab"

// openHub starts to serve tabs, and STUN on the UDP port of the server's own number.
func (g *Gateway) openHub() {
	config := tabs.Config{Upload: g.config.Upload, Log: g.log}
	if config.Upload == 0 {
		config.Upload = swarm.EstimateUpload
	}
	config.Watch = func(ctx context.Context, id streams.ID) (streams.Feed, error) {
		feed, err := g.lookup.Mesh.Watch(ctx, id, swarm.Want{Top: streams.Full})
		if err != nil {
			return nil, errNotServed
		}
		return feed, nil
	}
	if stun, err := net.ListenUDP("udp", &net.UDPAddr{IP: g.addr.IP, Port: g.addr.Port}); err == nil {
		config.STUN = stun
	} else {
		g.log.Warn("the gateway cannot answer STUN, so tabs behind routers will not feed each other", "error", err)
	}
	g.hub = tabs.New(config)
	g.tasks.Go(func() {
		<-g.ctx.Done()
		g.hub.Close()
	})
}

func (g *Gateway) serveTab(w http.ResponseWriter, r *http.Request, info lookup.StreamInfo) error {
	id, err := streams.ParseID(info.ID)
	if err != nil || !info.Live {
		return errNotServed
	}
	c := connOf(r)
	seat, err := g.admit(r.Context(), Client(r), info, &tabUsage{conn: c, sent: c.sent.Load(), since: time.Now()})
	if err != nil {
		return err
	}
	defer seat.Release()
	return g.hub.Serve(w, r.WithContext(seat.ctx), id)
}
