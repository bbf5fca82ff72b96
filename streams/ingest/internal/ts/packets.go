// Package ts reads MPEG transport streams.
//
// General demuxers hold each picture until the next begins, and stop at tables
// that change or come late. This one does neither.
package ts

import (
	"bufio"
	"errors"
	"io"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	packetSize = 188
	syncByte   = 0x47

	// syncRun is how many packets in a row it takes to believe a sync byte.
	syncRun = 5

	// SniffSize is how much of a file [Sniff] needs when it starts mid-packet.
	SniffSize = (syncRun + 1) * 204

	// maxEarlyPackets bounds what is kept until the tables come: 4 MB.
	maxEarlyPackets = 22000
)

// strides are the distances between packets: bare, behind a Blu-ray or AVCHD
// time code, and with DVB's error correction.
var strides = []int{packetSize, 192, 204}

// Sniff reports whether a file that starts with head is a transport stream.
func Sniff(head []byte) bool {
	_, stride := findSync(head)
	return stride != 0
}

func findSync(data []byte) (offset, stride int) {
	for offset := range min(len(data), 204) {
		for _, stride := range strides {
			run := 0
			for i := offset; i < len(data) && data[i] == syncByte; i += stride {
				run++
			}
			if wholeFile := offset+run*stride >= len(data); run >= syncRun || run >= 2 && wholeFile && offset <= 4 {
				return offset, stride
			}
		}
	}
	return 0, 0
}

type packet struct {
	pid     uint16
	counter byte
	// start says that a table or PES packet starts in the payload.
	start bool
	// padded says that the muxer had no more to send, which it does at the end
	// of a PES packet.
	padded                      bool
	randomAccess, discontinuity bool
	scrambled                   bool
	payload                     []byte
}

func parsePacket(data []byte) (p packet, ok bool) {
	p = packet{
		pid: uint16(data[1]&31)<<8 | uint16(data[2]), counter: data[3] & 15,
		start: data[1]&0x40 != 0, scrambled: data[3]&0xc0 != 0, payload: data[4:packetSize],
	}
	if damaged, hasPayload := data[1]&0x80 != 0, data[3]&0x10 != 0; damaged || !hasPayload {
		return p, false
	}
	if data[3]&0x20 == 0 {
		return p, true
	}
	size := int(data[4])
	if size >= len(p.payload) {
		return p, false
	}
	p.payload, p.padded = p.payload[1+size:], true
	if size > 0 {
		flags := data[5]
		p.discontinuity, p.randomAccess = flags&0x80 != 0, flags&0x40 != 0
		const clock, clockSize, otherFields = 0x10, 6, 0x0f
		p.padded = flags == 0 || flags&otherFields == 0 && size > 1+clockSize*int(flags&clock>>4)
	}
	return p, true
}

// Read reads a transport stream to its end, or to its last whole picture.
func Read(r *bufio.Reader, out *media.Normalizer) error {
	d := demuxer{out: out}
	cut, err := scan(r, d.read)
	if !errors.Is(err, io.EOF) {
		return err
	}
	return d.finish(cut)
}

// scan visits each packet, and reports whether the input ended within one.
func scan(r *bufio.Reader, visit func([]byte) error) (cut bool, err error) {
	for stride := 0; ; {
		data, err := r.Peek(packetSize)
		if err != nil {
			return len(data) > 0 && data[0] == syncByte, err
		}
		skip := stride
		if stride != 0 && data[0] == syncByte {
			if err := visit(data); err != nil {
				return false, err
			}
		} else {
			data, _ = r.Peek(SniffSize)
			if skip, stride = findSync(data); stride == 0 {
				skip = packetSize
			}
		}
		if _, err := r.Discard(skip); err != nil {
			return false, err
		}
	}
}
