package matroska

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"iter"
	"math"
	"math/bits"
)

// The ids of the elements that are read (RFC 9559, section 5).
const (
	idHeader  = 0x1a45dfa3
	idSegment = 0x18538067

	idInfo           = 0x1549a966
	idTimestampScale = 0x2ad7b1
	idDate           = 0x4461

	idTracks       = 0x1654ae6b
	idTrack        = 0xae
	idTrackNumber  = 0xd7
	idTrackType    = 0x83
	idCodec        = 0x86
	idCodecPrivate = 0x63a2
	idCodecDelay   = 0x56aa
	idVideo        = 0xe0
	idProjection   = 0x7670
	idRoll         = 0x7675
	idAudio        = 0xe1
	idSampleRate   = 0xb5
	idChannels     = 0x9f

	idEncodings            = 0x6d80
	idEncoding             = 0x6240
	idCompression          = 0x5034
	idCompressionAlgorithm = 0x4254
	idCompressionSettings  = 0x4255
	idEncryption           = 0x5035

	idCluster     = 0x1f43b675
	idTimestamp   = 0xe7
	idSimpleBlock = 0xa3
	idBlockGroup  = 0xa0
	idBlock       = 0xa1

	idTags      = 0x1254c367
	idTag       = 0x7373
	idSimpleTag = 0x67c8
	idTagName   = 0x45a3
	idTagString = 0x4487
)

// Any other element of a segment or a cluster is a sign of damage.
var (
	readIDs = []uint32{idHeader, idInfo, idTracks, idTags, idTimestamp, idSimpleBlock, idBlockGroup}
	// SeekHead, Cues, Chapters, Attachments, Void, CRC-32, Position, PrevSize and SilentTracks.
	skippedIDs = []uint32{0x114d9b74, 0x1c53bb6b, 0x1043a770, 0x1941a469, 0xec, 0xbf, 0xa7, 0xab, 0x5854}
)

// maxHeaderSize is that of an id of four bytes and a size of eight.
const maxHeaderSize = 12

// unknownSize is what recorders write for an element that is still growing.
const unknownSize = math.MaxUint64

var errDamaged = errors.New("damaged")

// varint reads a number whose leading zeros give its width. The width is zero if
// there is no such number.
func varint(b []byte) (value uint64, width int) {
	if len(b) == 0 || b[0] == 0 || bits.LeadingZeros8(b[0]) >= len(b) {
		return 0, 0
	}
	width = bits.LeadingZeros8(b[0]) + 1
	return element(b[:width]).uint() &^ (1 << (7 * width)), width
}

// parseHeader reads an element's id and size, in so many bytes or else none.
func parseHeader(b []byte) (id uint32, size uint64, width int) {
	_, idWidth := varint(b)
	size, sizeWidth := varint(b[idWidth:])
	if idWidth == 0 || idWidth > 4 || sizeWidth == 0 {
		return 0, 0, 0
	}
	if size == 1<<(7*sizeWidth)-1 {
		size = unknownSize
	}
	return uint32(element(b[:idWidth]).uint()), size, idWidth + sizeWidth
}

// readHeader waits for no byte beyond the header, so a live pipe is not delayed.
func readHeader(r *bufio.Reader) (id uint32, size uint64, err error) {
	for n := 2; n <= maxHeaderSize; n++ {
		head, err := r.Peek(n)
		if err != nil {
			return 0, 0, err
		}
		if id, size, width := parseHeader(head); width > 0 {
			_, err = r.Discard(width)
			return id, size, err
		}
	}
	return 0, 0, errDamaged
}

// findCluster skips to the next cluster, or to another recording.
func findCluster(r *bufio.Reader) error {
	for {
		head, err := r.Peek(4)
		if id := element(head).uint(); err != nil || id == idCluster || id == idHeader {
			return err
		}
		_, _ = r.Discard(1)
	}
}

func skip(r *bufio.Reader, size uint64) error {
	_, err := io.CopyN(io.Discard, r, int64(size))
	return err
}

// element is the content of an element. One that is not there is nil.
type element []byte

func (e element) uint() (v uint64) {
	for _, b := range e {
		v = v<<8 | uint64(b)
	}
	return v
}

func (e element) float() float64 {
	if len(e) == 4 {
		return float64(math.Float32frombits(uint32(e.uint())))
	}
	return math.Float64frombits(e.uint())
}

func (e element) text() string { return string(bytes.TrimRight(e, "\x00")) }

// all yields the children that have an id.
func (e element) all(wanted uint32) iter.Seq[element] {
	return func(yield func(element) bool) {
		for rest := e; ; {
			id, size, width := parseHeader(rest)
			if rest = rest[width:]; width == 0 || size > uint64(len(rest)) || id == wanted && !yield(rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

// find follows a path of ids, taking the first of each.
func (e element) find(path ...uint32) element {
	if len(path) == 0 {
		return e
	}
	for child := range e.all(path[0]) {
		return child.find(path[1:]...)
	}
	return nil
}
