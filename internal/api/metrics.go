package api

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/vantage-p2p/vantage/internal/status"
)

func (s *Server) metrics() func(http.ResponseWriter, *http.Request) error {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		statusCollector(func() status.Status { return status.Of(s.node) }),
	)
	handler := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	return func(w http.ResponseWriter, r *http.Request) error {
		handler.ServeHTTP(w, r)
		return nil
	}
}

// statusCollector reads the metrics off the status, so that the two agree.
type statusCollector func() status.Status

// Describe says nothing, since which streams there are changes.
func (statusCollector) Describe(chan<- *prometheus.Desc) {}

func (read statusCollector) Collect(out chan<- prometheus.Metric) {
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	put := func(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("vantage_"+name, help, nil, labels), kind, value)
	}
	node := read()
	put(gauge, "peers", "Peers connected.", float64(node.Peers), nil)
	put(gauge, "streams", "Streams published or watched.", float64(len(node.Streams)), nil)
	put(gauge, "relay_reservations", "Peers that are reached through this node.", float64(node.Relay.Reservations), nil)
	put(gauge, "relay_circuits", "Connections that this node carries for others.", float64(node.Relay.Circuits), nil)
	put(counter, "relay_bytes_total", "Bytes carried for others.", float64(node.Relay.Bytes), nil)
	put(gauge, "keeper_free_bytes", "What is left of the quota for others' recordings.", float64(node.Recordings.FreeBytes), nil)
	for from, bytes := range map[string]int64{"viewers": node.Recordings.FromViewersBytes, "holders": node.Recordings.FromHoldersBytes} {
		put(counter, "recording_fetched_bytes_total", "Bytes of recordings fetched for players.", float64(bytes), prometheus.Labels{"from": from})
	}
	put(counter, "recording_fallbacks_total", "Reads from a holder at the deadline.", float64(node.Recordings.Fallbacks), nil)

	put(gauge, "config_mistakes", "Mistakes in the config file.", float64(len(node.ConfigMistakes)), nil)
	for _, p := range node.Publications {
		up := 1.0
		if !p.Up {
			up = 0
			put(gauge, "publication_down_since_seconds", "When a persistent publication went down, in Unix time.", float64(p.Since.Unix()), prometheus.Labels{"name": p.Name, "why": p.Why})
		}
		put(gauge, "publication_up", "1 while a persistent publication's frames come.", up, prometheus.Labels{"name": p.Name})
	}

	for _, s := range node.Streams {
		stream := prometheus.Labels{"stream": s.ID}
		put(counter, "sent_bytes_total", "Bytes sent to children.", float64(s.SentBytes), stream)
		put(counter, "received_bytes_total", "Bytes received from parents.", float64(s.ReceivedBytes), stream)
		put(gauge, "parents", "Peers that feed this node.", float64(len(s.Parents)), stream)
		put(gauge, "children", "Peers that this node feeds.", float64(len(s.Children)), stream)
		put(gauge, "players", "Local players.", float64(s.Players), stream)
		put(counter, "stalls_total", "Times that a player ran dry.", float64(s.Stalls), stream)
		put(counter, "stall_seconds_total", "Time that players spent stalled.", float64(s.StallMillis)/1000, stream)
		put(counter, "skipped_frames_total", "Frames that were lost, or depended on a lost one.", float64(s.SkippedFrames), stream)
		put(gauge, "slack_seconds", "The least time that any player has in hand.", float64(s.SlackMillis)/1000, stream)
		put(gauge, "quality", "1 for the top layer now taken.", 1, prometheus.Labels{"stream": s.ID, "layer": s.Quality})
		r := s.Recovered
		for means, pieces := range map[string]int64{"pull": r.Pull, "fallback": r.Fallback, "parity": r.Parity, "lane": r.Lane} {
			put(counter, "recovered_pieces_total", "Missed pieces that came another way.", float64(pieces), prometheus.Labels{"stream": s.ID, "means": means})
		}
	}
}
