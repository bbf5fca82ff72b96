package ts

import (
	"bytes"
	"encoding/binary"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// track is an entry of a program table. It has a codec, or the name of one that
// is refused, or neither if it holds data, such as a drone's position.
type track struct {
	pid     uint16
	picture bool
	codec   streams.Codec
	refused string
	// unlabelled says that only its content can tell what it holds.
	unlabelled bool
	// latm and channels say how AAC and Opus are packed.
	latm     bool
	channels int
}

const privateStream = 0x06

var streamTypes = map[byte]track{
	0x1b: {picture: true, codec: streams.H264},
	0x24: {picture: true, codec: streams.H265},
	0x01: {picture: true, refused: "MPEG-1"},
	0x02: {picture: true, refused: "MPEG-2"},
	0x10: {picture: true, refused: "MPEG-4 Part 2"},
	0x21: {picture: true, refused: "JPEG 2000"},
	0x33: {picture: true, refused: "H.266"},
	0xea: {picture: true, refused: "VC-1"},
	0x03: {codec: streams.MP3},
	0x04: {codec: streams.MP3},
	0x0f: {codec: streams.AAC},
	0x11: {codec: streams.AAC, latm: true},
	0x80: {refused: "PCM"},
	0x81: {refused: "AC-3"},
	0x82: {refused: "DTS"},
	0x83: {refused: "TrueHD"},
	0x87: {refused: "E-AC-3"},
}

// registrations names private streams by their registration descriptor.
var registrations = map[string]track{
	"Opus": {codec: streams.Opus, channels: 2},
	"HEVC": {picture: true, codec: streams.H265},
	"AV01": {picture: true, refused: "AV1"},
	"AC-3": {refused: "AC-3"},
	"EAC3": {refused: "E-AC-3"},
	"BSSD": {refused: "PCM"},
}

// best returns the first track of a kind that can be carried, else the first
// that is refused.
func best(tracks []track, picture bool) (found track) {
	for _, t := range tracks {
		switch {
		case t.picture != picture:
		case t.codec != 0:
			return t
		case found.refused == "":
			found = t
		}
	}
	return found
}

// tables follows the association table to the first program's table.
type tables struct {
	program, programPID uint16
	association, table  section
	last                []byte
}

func (t *tables) read(p packet) (tracks []track, changed bool) {
	const associationID, programID = 0, 2
	switch p.pid {
	case 0:
		if body := t.association.read(p); len(body) > 8 && body[0] == associationID {
			t.readAssociation(body[8:])
		}
	case t.programPID:
		body := t.table.read(p)
		if len(body) >= 12 && body[0] == programID && binary.BigEndian.Uint16(body[3:]) == t.program && !bytes.Equal(body, t.last) {
			t.last = bytes.Clone(body)
			return parseProgram(body), true
		}
	}
	return nil, false
}

func (t *tables) readAssociation(entries []byte) {
	for ; len(entries) >= 4; entries = entries[4:] {
		if program := binary.BigEndian.Uint16(entries); program != 0 {
			t.program, t.programPID = program, binary.BigEndian.Uint16(entries[2:])&0x1fff
			return
		}
	}
}

func length12(b []byte) int { return int(binary.BigEndian.Uint16(b) & 0xfff) }

func parseProgram(body []byte) (tracks []track) {
	for rest := body[min(12+length12(body[10:]), len(body)):]; len(rest) >= 5; {
		end := min(5+length12(rest[3:]), len(rest))
		t, known := streamTypes[rest[0]]
		if !known {
			t = describePrivate(rest[5:end])
			t.unlabelled = rest[0] == privateStream && t == track{}
		}
		t.pid = binary.BigEndian.Uint16(rest[1:]) & 0x1fff
		tracks, rest = append(tracks, t), rest[end:]
	}
	return tracks
}

func describePrivate(descriptors []byte) (t track) {
	const registration, ac3, eac3, extension, opusChannels = 0x05, 0x6a, 0x7a, 0x7f, 0x80
	for len(descriptors) >= 2 {
		end := min(2+int(descriptors[1]), len(descriptors))
		switch tag, body := descriptors[0], descriptors[2:end]; {
		case tag == registration && len(body) >= 4:
			t = registrations[string(body[:4])]
		case tag == ac3:
			t = registrations["AC-3"]
		case tag == eac3:
			t = registrations["EAC3"]
		case tag == extension && len(body) >= 2 && body[0] == opusChannels && body[1] >= 1 && body[1] <= 8:
			t.channels = int(body[1])
		}
		descriptors = descriptors[end:]
	}
	return t
}

// section gathers a table that may span packets.
type section struct{ data []byte }

// read returns the section that p completes, less its checksum.
func (s *section) read(p packet) []byte {
	switch {
	case p.start && len(p.payload) > 0:
		s.data = append(s.data[:0], p.payload[min(1+int(p.payload[0]), len(p.payload)):]...)
	case len(s.data) > 0:
		s.data = append(s.data, p.payload...)
	}
	if len(s.data) < 3 || len(s.data) < 3+length12(s.data[1:]) {
		return nil
	}
	whole := s.data[:3+length12(s.data[1:])]
	if s.data = s.data[:0]; len(whole) < 4 || codec.TableChecksum(whole) != 0 {
		return nil
	}
	return whole[:len(whole)-4]
}
