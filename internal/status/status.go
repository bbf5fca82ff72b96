// Package status describes a running node, for `status`, the page and the metrics.
package status

import (
	"time"

	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/internal/persist"
	"github.com/vantage-p2p/vantage/internal/reservations"
)

// Status is the node as it is now.
type Status struct {
	Peer         string   `json:"peer"`
	Addrs        []string `json:"addrs"`
	Reachability string   `json:"reachability"`
	// Hidden is set with --hide-address.
	Hidden     bool              `json:"hidden,omitempty"`
	Peers      int               `json:"peers"`
	Upload     Upload            `json:"upload"`
	Relay      p2p.RelayCounters `json:"relay"`
	Streams    []Stream          `json:"streams"`
	Recordings Recordings        `json:"recordings"`
	// Gateway is nil unless the node is one.
	Gateway *gateway.Stats `json:"gateway,omitempty"`
	// Publications are the persistent ones.
	Publications   []persist.State `json:"publications"`
	ConfigMistakes []string        `json:"config_mistakes,omitempty"`
	// Reservations and Requests are the node's own.
	Reservations []reservations.Reservation `json:"reservations"`
	Requests     []reservations.Reservation `json:"requests"`
}

// Upload is the budget for all that the node sends.
type Upload struct {
	BitsPerSecond int64 `json:"bits_per_second"`
	// Measured is false for a rate that --upload gives, or that is assumed.
	Measured bool `json:"measured"`
}

// Stream is a stream that the node publishes, watches or helps with.
type Stream struct {
	ID    string `json:"id"`
	Title string `json:"title"`
	// Role is "publisher" at the root of the swarm, "helper" on a --relay node that
	// members have called, and "viewer" elsewhere.
	Role          string         `json:"role"`
	Live          bool           `json:"live"`
	Layers        []string       `json:"layers"`
	Codecs        []string       `json:"codecs"`
	Quality       string         `json:"quality"`
	Priority      int            `json:"priority"`
	QualityChange *QualityChange `json:"quality_change,omitempty"`
	// Fits is the rate of a stream that would fit, while the uplink is too slow for this one.
	Fits int64 `json:"fits_bits_per_second,omitempty"`

	Players       int   `json:"players"`
	Stalls        int64 `json:"stalls"`
	StallMillis   int64 `json:"stall_ms"`
	SlackMillis   int64 `json:"slack_ms"`
	SkippedFrames int64 `json:"skipped_frames"`

	SentBytes     int64     `json:"sent_bytes"`
	ReceivedBytes int64     `json:"received_bytes"`
	Recovered     Recovered `json:"recovered"`
	Parents       []Partner `json:"parents"`
	Children      []Partner `json:"children"`
}

// QualityChange is the last change of a stream's quality.
type QualityChange struct {
	At     time.Time `json:"at"`
	From   string    `json:"from"`
	To     string    `json:"to"`
	Reason string    `json:"reason"`
	// Notice is the peer whose notice of congestion led to it, if any.
	Notice string `json:"notice,omitempty"`
}

// Recovered counts the pieces that a standing pull missed, by how they came.
type Recovered struct {
	Pull     int64 `json:"pull"`
	Fallback int64 `json:"fallback"`
	Parity   int64 `json:"parity"`
	Lane     int64 `json:"lane"`
}

// Partner is a parent or a child.
type Partner struct {
	Peer       string  `json:"peer"`
	Path       string  `json:"path"`
	Substreams []int   `json:"substreams"`
	RTTMillis  float64 `json:"rtt_ms"`
}

// Recordings is how the node's recordings fare.
type Recordings struct {
	// FreeBytes is what is left of a keeper's quota.
	FreeBytes int64 `json:"free_bytes"`
	// The rest counts what was fetched for players.
	FromViewersBytes int64 `json:"from_viewers_bytes"`
	FromHoldersBytes int64 `json:"from_holders_bytes"`
	Fallbacks        int64 `json:"fallbacks"`
}
