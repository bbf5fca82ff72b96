package codec

import (
	"errors"
	"slices"
	"time"
)

// AAC holds what an ADTS header repeats of an AudioSpecificConfig. For HE-AAC
// these describe the core, and decoders find the rest in the frames.
type AAC struct {
	ObjectType, RateIndex, ChannelConfig byte
	// Layout is the program config element, ready to go in front of a frame, for
	// a channel layout that has no number.
	Layout []byte
}

var aacRates = []int{96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350}

func (c *bitCopier) rate() int {
	const explicit = 15
	if i := c.take(4); i == explicit {
		return c.take(24)
	} else if i < len(aacRates) {
		return aacRates[i]
	}
	return 0
}

// AACDuration is the length of an access unit under an AudioSpecificConfig, or
// zero if that is not one.
func AACDuration(config []byte) time.Duration {
	var s Sound
	if s.parseAAC(config) != nil {
		return 0
	}
	return samples(s.frameSamples, s.Rate)
}

// AACConfig makes the AudioSpecificConfig of AAC-LC, for sources that give only
// a rate and up to six channels. For any other it returns nil.
func AACConfig(rate, channels int) []byte {
	const lowComplexity = 2
	index := slices.Index(aacRates, rate)
	if index < 0 || channels < 1 || channels > 6 {
		return nil
	}
	return []byte{byte(lowComplexity<<3 | index>>1), byte(index<<7 | channels<<3)}
}

// parseAAC follows ISO/IEC 14496-3, 1.6.2.1.
func (s *Sound) parseAAC(config []byte) error {
	const sbr, parametricStereo, escaped = 5, 29, 31
	c := bitCopier{in: config}
	objectType := c.take(5)
	if objectType == escaped {
		objectType += 1 + c.take(6)
	}
	s.Rate = c.rate()
	channelConfig := c.take(4)
	if objectType == sbr || objectType == parametricStereo {
		c.rate()
		objectType = c.take(5)
	}
	s.frameSamples = 1024 - 64*c.take(1)
	if dependsOnCoreCoder := c.take(1); dependsOnCoreCoder == 1 {
		c.take(14)
	}
	c.take(1)
	if c.err != nil || objectType == 0 || s.Rate == 0 {
		return errors.New("malformed AudioSpecificConfig")
	}
	s.AAC = AAC{ObjectType: byte(objectType), RateIndex: byte(slices.Index(aacRates, s.Rate)), ChannelConfig: byte(channelConfig)}
	s.Channels = [16]int{2, 1, 2, 3, 4, 5, 6, 8, 11: 7, 12: 8, 13: 24, 14: 8}[channelConfig]
	if channelConfig == 0 {
		// Sound that came in ADTS has its layout in the frames instead.
		c.put(layoutElement, 3)
		if channels := c.copyLayout(); c.err == nil {
			s.Channels, s.AAC.Layout = channels, c.out
		}
	}
	return nil
}

// layoutElement is the id of a program config element within an access unit.
const layoutElement = 5

// copyLayout copies a program config element (4.4.1.1), and counts its channels.
func (c *bitCopier) copyLayout() (channels int) {
	c.copy(10) // tag, object type, rate
	speakers := c.copy(4) + c.copy(4) + c.copy(4)
	bass, data, coupling := c.copy(2), c.copy(3), c.copy(4)
	for _, mixdownBits := range []int{4, 4, 3} {
		if c.copy(1) == 1 {
			c.copy(mixdownBits)
		}
	}
	for range speakers {
		channels += 1 + c.copy(5)>>4
	}
	for range 4*bass + 4*data + 5*coupling {
		c.copy(1)
	}
	c.out = append(c.out, 0) // byte alignment, and an empty comment
	return channels + bass
}
