package codec

// MP3 splits MPEG-1, 2 and 2.5 audio of layer III.
type MP3 struct{}

var (
	mp3Rates     = [4]int{44100, 48000, 32000}
	mp3KbpsMPEG1 = [16]int{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320}
	mp3KbpsMPEG2 = [16]int{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160}
)

// IsMP2 reports whether data starts with a frame of layer II, which containers
// label as they do MP3, and which browsers do not play.
func IsMP2(data []byte) bool { return len(data) > 1 && data[0] == 0xff && data[1]&0xf6 == 0xf4 }

// Split implements [Splitter].
func (MP3) Split(data []byte) (Packet, int) {
	if len(data) < 4 {
		return Packet{}, 0
	}
	rate, kbps, count := mp3Rates[data[2]>>2&3], mp3KbpsMPEG2[data[2]>>4], 576
	switch data[1] &^ 1 {
	case 0xfa:
		kbps, count = mp3KbpsMPEG1[data[2]>>4], 1152
	case 0xf2:
		rate /= 2
	case 0xe2:
		rate /= 4
	default:
		return Packet{}, 1
	}
	if data[0] != 0xff || rate == 0 || kbps == 0 {
		return Packet{}, 1
	}
	size := count/8*kbps*1000/rate + int(data[2]>>1&1)
	if size > len(data) {
		return Packet{}, 0
	}
	return Packet{Data: data[:size], Duration: samples(count, rate)}, size
}
