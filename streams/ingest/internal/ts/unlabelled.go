package ts

import (
	"bytes"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// identify tells what an unlabelled track holds by a PES packet of it. Muxers
// leave out the label where the standard has none, as for AAC on Blu-ray.
func identify(t track, pes []byte) (known track, ok bool) {
	const soundIDs, pictureIDs = 0xc0, 0xe0
	if len(pes) < 9 || !bytes.HasPrefix(pes, codec.StartCode) || len(pes) < 9+int(pes[8])+4 {
		return t, false
	}
	known = track{pid: t.pid}
	switch id, payload := pes[3], pes[9+int(pes[8]):]; {
	case id&0xf0 == pictureIDs:
		known.picture, known.refused = true, "Unlabelled"
	case id&0xe0 != soundIDs:
	case codec.IsADTS(payload):
		known.codec = streams.AAC
	case payload[0] == 0xff:
		known.codec = streams.MP3
	default:
		known.refused = "Unlabelled"
	}
	return known, true
}
