package codec

import "github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

// LOAS splits AAC as broadcasters send it: LATM behind a sync word.
type LOAS struct{ config *mpeg4audio.StreamMuxConfig }

// Split implements [Splitter].
func (l *LOAS) Split(data []byte) (Packet, int) {
	if len(data) < 3 {
		return Packet{}, 0
	}
	if data[0] != 0x56 || data[1]&0xe0 != 0xe0 {
		return Packet{}, 1
	}
	size := 3 + int(data[1]&31)<<8 + int(data[2])
	if size > len(data) {
		return Packet{}, 0
	}
	element := mpeg4audio.AudioMuxElement{MuxConfigPresent: true, StreamMuxConfig: l.config}
	if element.Unmarshal(data[3:size]) != nil {
		return Packet{}, size
	}
	l.config = element.StreamMuxConfig
	return LATMPacket(&element), size
}

// LATMPacket returns the first access unit of a parsed element.
func LATMPacket(e *mpeg4audio.AudioMuxElement) Packet {
	config, err := e.StreamMuxConfig.Programs[0].Layers[0].AudioSpecificConfig.Marshal()
	if err != nil {
		return Packet{}
	}
	return Packet{Config: config, Data: e.Payloads[0][0][0], Duration: AACDuration(config)}
}
