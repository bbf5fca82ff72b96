package archive

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive/internal/index"
	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

const (
	formatVersion  = 1
	fileSuffix     = ".rec"
	segmentsSuffix = ".segments"
	draftSuffix    = ".new"
	// indexName changes with the index's layout, so versions never read each other's.
	indexName = "index-1.db"
)

// The kinds of record. Readers skip kinds that they do not know.
const (
	versionRecord    logfile.Kind = 'V'
	descriptorRecord logfile.Kind = 'D'
	blockRecord      logfile.Kind = 'B'
	endRecord        logfile.Kind = 'E'
	noteRecord       logfile.Kind = 'N'
	startRecord      logfile.Kind = 'S'
)

var errBadBlock = errors.New("a block does not hold whole frames in order")

// block is the pieces of one or more whole frames that follow each other.
type block []*streams.Piece

func (b block) positions() Range {
	from := PositionOf(b[0].Before)
	return Range{from, from + Position(len(b))}
}

// encode builds the block's record in buf.
func (b block) encode(buf []byte) []byte {
	buf = logfile.Begin(buf)
	for _, p := range b {
		buf = append(binary.BigEndian.AppendUint16(buf, uint16(len(p.Bytes()))), p.Bytes()...)
	}
	return logfile.Seal(blockRecord, buf)
}

func parseBlock(payload []byte) (block, error) {
	var b block
	for index := 0; len(payload) > 0 || index != 0 || len(b) == 0; {
		if len(payload) < 2 {
			return nil, errBadBlock
		}
		end := 2 + int(binary.BigEndian.Uint16(payload))
		if end > len(payload) {
			return nil, errBadBlock
		}
		p, err := streams.ParsePiece(payload[2:end:end])
		if err != nil || p.Index != index ||
			(index == 0 && len(b) > 0 && PositionOf(p.Before) != b.positions().To) ||
			(index > 0 && p.Count != b[len(b)-1].Count) {
			return nil, errBadBlock
		}
		b, payload, index = append(b, p), payload[end:], (index+1)%p.Count
	}
	return b, nil
}

// seekPoints lists the frames at which a stream with these layers can start:
// keyframes, or where it has none, entries of its lowest layer of pictures.
func (b block) seekPoints(layers []streams.Layer) (points []index.SeekPoint) {
	layer := streams.Audio
	if slices.Contains(layers, streams.Keyframes) {
		layer = streams.Keyframes
	} else if slices.Contains(layers, streams.Small) {
		layer = streams.Small
	}
	for _, p := range b {
		if p.Index == 0 && p.Entry && p.Layer >= layer && (len(points) == 0 || p.Time >= points[len(points)-1].Time+seekSpacing) {
			points = append(points, index.SeekPoint{Time: p.Time, Position: uint64(PositionOf(p.Before))})
		}
	}
	return points
}
