package p2p

import (
	"strings"
	"testing"
)

// Each column is a beat. Above: . nothing, h heard, H heard while in use,
// u in use, d doubted, r routine. Below: ? a question, X death.
func TestPulse(t *testing.T) {
	for name, story := range map[string][2]string{
		"idle connections are left alone": {
			"h.............................",
			"                              "},
		"traffic needs no questions": {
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
		"a routine question is patient": {
			"r....................",
			"?                   X"},
		"until there is doubt": {
			"r..d......",
			"?        X"},
	} {
		var p pulse
		var got strings.Builder
		for _, c := range story[0] {
			action := p.beat(reading{
				heard: c == 'h' || c == 'H', inUse: c == 'u' || c == 'H',
				doubted: c == 'd', routine: c == 'r', patience: quicPatience,
			})
			got.WriteByte(" ?X"[action])
		}
		if got.String() != story[1] {
			t.Errorf("%s:\n%s\n%s<- got\n%s<- want", name, story[0], got.String(), story[1])
		}
	}
}
