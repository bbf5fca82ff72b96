package p2p

import (
	"strings"
	"testing"
)

// Each column is a tick. Above: . nothing, h heard, H heard while in use,
// u in use, d suspect, r routine. Below: ? a ping, X death.
func TestLiveness(t *testing.T) {
	for name, story := range map[string][2]string{
		"idle connections are left alone": {
			"h.............................",
			"                              "},
		"traffic needs no pings": {
			"HHuHuuHHH",
			"         "},
		"silence is fatal, even once the stream is given up": {
			"Huu.......",
			"   ?     X"},
		"an answer clears it": {
			"HuuuuuuuuHuuu",
			"   ?        ?"},
		"a new stream tests an old connection at once": {
			"h.......u......",
			"        ?     X"},
		"doubt": {
			"hd......",
			" ?     X"},
		"a routine ping is patient": {
			"r....................",
			"?                   X"},
		"until there is doubt": {
			"r..d......",
			"?        X"},
	} {
		var p liveness
		var got strings.Builder
		for _, c := range story[0] {
			action := p.tick(reading{
				heard: c == 'h' || c == 'H', inUse: c == 'u' || c == 'H',
				suspect: c == 'd', routine: c == 'r', patience: quicPatience,
			})
			got.WriteByte(" ?X"[action])
		}
		if got.String() != story[1] {
			t.Errorf("%s:\n%s\n%s<- got\n%s<- want", name, story[0], got.String(), story[1])
		}
	}
}
