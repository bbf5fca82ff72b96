package reach

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// A Report is the result of Netcheck. docs/protocol/connecting.md lists the situations.
type Report struct {
	Situation    string   `json:"situation"`
	Reachability string   `json:"reachability"`
	Summary      string   `json:"summary"`
	Advice       string   `json:"advice,omitempty"`
	Notes        []string `json:"notes"`

	PublicIP   string `json:"public_ip,omitempty"`
	PreviousIP string `json:"previous_ip,omitempty"`
	IPv6       bool   `json:"ipv6"`
	// ReachableAt holds the addresses that need neither a punch nor a relay.
	ReachableAt []string `json:"reachable_at"`
	// Mappings were made by UPnP or NAT-PMP.
	Mappings     []string     `json:"mappings"`
	Relays       []RelayInUse `json:"relays"`
	LANPeers     int          `json:"lan_peers"`
	RelayedPeers int          `json:"relayed_peers"`
}

// A RelayInUse is a public node through which peers can dial this one.
type RelayInUse struct {
	Peer         string `json:"peer"`
	CarriesVideo bool   `json:"carries_video"`
}

// String is the report for people, without a final newline.
func (r Report) String() string {
	var text strings.Builder
	for _, line := range append([]string{r.Summary, r.Advice}, r.Notes...) {
		if line != "" {
			fmt.Fprintln(&text, line)
		}
	}
	fmt.Fprintln(&text)

	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	rows := func(label string, values ...string) {
		if len(values) == 0 || values[0] == "" {
			values = []string{"none"}
		}
		for _, value := range values {
			fmt.Fprintf(table, "  %s\t%s\n", label, value)
			label = ""
		}
	}
	var relays []string
	for _, relay := range r.Relays {
		relays = append(relays, relay.Peer+map[bool]string{true: " (carries video)", false: " (helps to punch)"}[relay.CarriesVideo])
	}
	rows("Public address", r.PublicIP)
	rows("IPv6", map[bool]string{true: "yes", false: "no"}[r.IPv6])
	rows("Reachable at", r.ReachableAt...)
	rows("Port mappings", r.Mappings...)
	rows("Relays", relays...)
	rows("Peers on the LAN", fmt.Sprint(r.LANPeers))
	rows("Peers through a relay", fmt.Sprint(r.RelayedPeers))
	_ = table.Flush()
	return strings.TrimSuffix(text.String(), "\n")
}
