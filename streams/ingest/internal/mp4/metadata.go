package mp4

import (
	"cmp"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// epoch is where a file's times count from, in Unix seconds: 1904.
const epoch = -2082844800

func movieScale(movie box) int64 {
	header := movie.find("mvhd")
	return max(int64(header.u32(4+2*header.wide())), 1)
}

func readMetadata(movie box) (m media.Metadata) {
	header := movie.find("mvhd")
	wide := header.wide()
	// Cameras without a clock write zero, counted from 1904 or from 1970.
	if created := int64(header.uint(4, wide)); created > -epoch && created < 1<<33 {
		m.Start = time.Unix(created+epoch, 0).UTC()
	}
	user := movie.find("udta")
	readTags(movie.find("meta"), &m)
	readTags(user.find("meta"), &m)
	m.Place = cmp.Or(m.Place, media.ParsePlace(string(user.find("\xa9xyz").from(4))), locationBox(user.find("loci")))
	return m
}

// readTags reads Apple's list of tags, which are named or numbered by key.
func readTags(meta box, m *media.Metadata) {
	if meta.u32(0) == 0 { // a full box in MP4, a plain one in QuickTime
		meta = meta.from(4)
	}
	var keys []box
	for _, key := range meta.find("keys").from(8).children() {
		keys = append(keys, key)
	}
	for name, item := range meta.find("ilst").children() {
		if number := box(name).u32(0); number >= 1 && number <= uint32(len(keys)) {
			name = strings.ToLower(string(keys[number-1]))
		}
		m.ReadTag(name, string(item.find("data").from(8)))
	}
}

// locationBox reads 3GPP's loci: a name, a role, then longitude and latitude.
func locationBox(b box) *streams.Place {
	b = b.from(6)
	width := 1
	if b.uint(0, 2) == 0xfeff {
		width = 2
	}
	for b.uint(0, width) != 0 {
		b = b.from(width)
	}
	b = b.from(width + 1)
	return media.PlaceAt(float64(int32(b.u32(4)))/65536, float64(int32(b.u32(0)))/65536)
}

// rotation reads a track's matrix as clockwise quarter turns.
func rotation(header box) uint8 {
	matrix := header.from(28 + 3*header.wide())
	switch a, b, d := int32(matrix.u32(0)), int32(matrix.u32(4)), int32(matrix.u32(16)); {
	case a == 0 && b > 0:
		return 1
	case a < 0 && d < 0:
		return 2
	case a == 0 && b < 0:
		return 3
	}
	return 0
}
