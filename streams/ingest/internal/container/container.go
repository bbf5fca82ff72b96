// Package container tells a file's format by its content, and reads it.
package container

import (
	"bufio"
	"encoding/hex"
	"errors"
	"io"
	"regexp"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/flv"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/matroska"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/mp4"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/ts"
)

const (
	bufferSize = 64 << 10

	// sniffDepth is how far into a file a transport stream may start. Recorders
	// put headers of their own, or zeros, before it.
	sniffDepth = 16 << 10
)

var errEmpty = errors.New("the input is empty")

// unknownFormatError refuses what may be video that only ffmpeg reads, or no video at all.
type unknownFormatError struct{}

func (unknownFormatError) Error() string {
	return "this is not MP4, MOV, MKV, WebM, MPEG-TS or FLV; if it is video that ffmpeg reads, add --reencode 2M"
}

func (unknownFormatError) Unwrap() error {
	return &ingest.UnsupportedError{What: "A file that is not MP4, MOV, MKV, WebM, MPEG-TS or FLV"}
}

// ReadFile reads a file that allows random access.
func ReadFile(file *io.SectionReader, out *media.Normalizer, metadata *media.Metadata) error {
	return read(io.NewSectionReader(file, 0, file.Size()), file, out, metadata)
}

// Describe reads a file as far as its metadata.
func Describe(file *io.SectionReader) (metadata media.Metadata) {
	_ = media.Contain(func() error { return ReadFile(file, media.NewNormalizer(stopper{}, nil), &metadata) })
	return metadata
}

// stopper ends a reader at the first frame.
type stopper struct{}

func (stopper) Open([]streams.Frame)    {}
func (stopper) Put(streams.Frame) error { return media.ErrClosed }

// ReadPipe reads a file as it comes.
func ReadPipe(pipe io.Reader, out *media.Normalizer, metadata *media.Metadata) error {
	return read(pipe, nil, out, metadata)
}

func read(input io.Reader, file *io.SectionReader, out *media.Normalizer, metadata *media.Metadata) error {
	r := bufio.NewReaderSize(input, bufferSize)
	head, err := r.Peek(16)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return err
	case len(head) == 0:
		return errEmpty
	case flv.Sniff(head):
		return flv.Read(r, out, metadata)
	case matroska.Sniff(head):
		return matroska.Read(r, out, metadata)
	case mp4.Sniff(head) && file != nil:
		return mp4.Read(file, out, metadata)
	case mp4.Sniff(head):
		return mp4.Read(&window{pipe: r}, out, metadata)
	}
	if head, _ = r.Peek(ts.SniffSize); !ts.Sniff(head) {
		if name := foreignFormat(head); name != "" {
			return &ingest.UnsupportedError{What: name}
		}
		if !findTransportStream(r) {
			return unknownFormatError{}
		}
	}
	return ts.Read(r, out)
}

func findTransportStream(r *bufio.Reader) bool {
	head, _ := r.Peek(sniffDepth)
	for ; len(head) >= ts.SniffSize; head = head[188:] {
		if ts.Sniff(head) {
			return true
		}
	}
	return false
}

// foreignFormats are told by the hexadecimal form of their first bytes.
var foreignFormats = []struct {
	name  string
	magic *regexp.Regexp
}{
	{"AVI", regexp.MustCompile(`^52494646.{8}415649`)},
	{"WAV", regexp.MustCompile(`^52494646.{8}57415645`)},
	{"Ogg", regexp.MustCompile(`^4f676753`)},
	{"Windows Media", regexp.MustCompile(`^3026b275`)},
	{"MXF", regexp.MustCompile(`^060e2b34`)},
	{"GIF", regexp.MustCompile(`^47494638`)},
	{"FLAC", regexp.MustCompile(`^664c6143`)},
	{"An MPEG program stream", regexp.MustCompile(`^000001ba`)},
	{"An HLS playlist", regexp.MustCompile(`^234558544d3355`)},
	{"JPEG without a container", regexp.MustCompile(`^ffd8ff`)},
	{"Video without a container", regexp.MustCompile(`^(00)?000001`)},
	{"MP3 or AAC without a container", regexp.MustCompile(`^(494433|fff)`)},
}

func foreignFormat(head []byte) string {
	text := hex.EncodeToString(head)
	for _, format := range foreignFormats {
		if format.magic.MatchString(text) {
			return format.name
		}
	}
	return ""
}
