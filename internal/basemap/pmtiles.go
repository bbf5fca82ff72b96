package basemap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// Offsets in the header of a PMTiles archive, version 3.
const (
	versionAt     = 7
	tileDataAt    = 56 // the offset of the tiles, then their length
	compressionAt = 97 // that of the directories, then that of the tiles
	tileTypeAt    = 99
	headerSize    = 127

	gzipped = 2 // lower means none or unknown
	// The types of tile are MVT, PNG, JPEG, WebP and AVIF, in that order.
	firstType, lastType = 1, 5
)

// checkHeader finds why the page could not draw an archive. Its error follows the file's name.
func checkHeader(file *io.SectionReader) error {
	h := make([]byte, headerSize)
	_, err := io.ReadFull(file, h)
	start, length := binary.LittleEndian.Uint64(h[tileDataAt:]), binary.LittleEndian.Uint64(h[tileDataAt+8:])
	switch size := uint64(file.Size()); {
	case bytes.HasPrefix(h, []byte("SQLite")):
		return errors.New("is MBTiles; `pmtiles convert` makes PMTiles of it")
	case !bytes.HasPrefix(h, []byte("PMTiles")) || (err == nil && h[versionAt] != 3):
		return errors.New("is not a PMTiles archive of version 3")
	case err != nil || start > size || length > size-start:
		return errors.New("is cut short; download it again")
	case max(h[compressionAt], h[compressionAt+1]) > gzipped:
		return errors.New("is compressed with Brotli or Zstandard; the page reads only gzip")
	case h[tileTypeAt] < firstType || h[tileTypeAt] > lastType:
		return fmt.Errorf("has tiles of type %d; the page draws MVT, PNG, JPEG, WebP and AVIF", h[tileTypeAt])
	}
	return nil
}
