package adapt

import (
	"errors"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/adapt/internal/pb"
)

var errMalformed = errors.New("malformed report")

// Report is what one [Receiver] has to tell the others of its site.
type Report struct {
	entries []entry
	// congested makes the entries congestion notices.
	congested bool
	// drops counts the times that the receiver gave way, so a change announces one.
	drops uint32
	// demand is what its streams need of the link, and delivered what they get.
	demand, delivered streams.Bitrate
}

// entry describes one stream. control_report.proto explains the fields.
type entry struct {
	stream             streams.ID
	rank, layers       int
	rate               streams.Bitrate
	firm, trial, leads bool
}

func (r *Report) entry(id streams.ID) (entry, bool) {
	at := slices.IndexFunc(r.entries, func(e entry) bool { return e.stream == id })
	if at < 0 {
		return entry{}, false
	}
	return r.entries[at], true
}

func (r *Report) hasTrial() bool {
	return slices.ContainsFunc(r.entries, func(e entry) bool { return e.trial && !e.firm })
}

// like reports whether two reports differ only in rates, which always waver.
func (r *Report) like(other *Report) bool {
	return r.congested == other.congested && r.drops == other.drops &&
		slices.EqualFunc(r.entries, other.entries, func(a, b entry) bool {
			a.rate = b.rate
			return a == b
		})
}

func (r *Report) encode() []byte {
	m := &pb.Report{
		Congested: r.congested, Drops: r.drops, Demand: uint64(min(r.demand, maxRate)), Delivered: uint64(min(r.delivered, maxRate)),
	}
	for _, e := range r.entries {
		m.Entries = append(m.Entries, &pb.Entry{
			Stream: e.stream[:], Rank: uint32(min(e.rank, math.MaxInt32)), Rate: uint64(min(e.rate, maxRate)), Layers: uint32(e.layers),
			Firm: e.firm, Trial: e.trial, Leads: e.leads,
		})
	}
	b, _ := proto.Marshal(m) // only strings can fail, and there are none
	return b
}

func decodeReport(b []byte) (*Report, error) {
	var m pb.Report
	if len(b) > maxReportSize || proto.Unmarshal(b, &m) != nil || len(m.Entries) > maxEntries || max(m.Demand, m.Delivered) > maxRate {
		return nil, errMalformed
	}
	r := &Report{congested: m.Congested, drops: m.Drops, demand: streams.Bitrate(m.Demand), delivered: streams.Bitrate(m.Delivered)}
	for _, e := range m.Entries {
		if len(e.Stream) != len(streams.ID{}) || e.Rank < 1 || e.Rank > math.MaxInt32 || e.Rate > maxRate || e.Layers > streams.MaxLayers {
			return nil, errMalformed
		}
		if _, twice := r.entry(streams.ID(e.Stream)); twice {
			return nil, errMalformed
		}
		r.entries = append(r.entries, entry{
			stream: streams.ID(e.Stream), rank: int(e.Rank), layers: int(e.Layers), rate: streams.Bitrate(e.Rate),
			firm: e.Firm, trial: e.Trial, leads: e.Leads,
		})
	}
	return r, nil
}
