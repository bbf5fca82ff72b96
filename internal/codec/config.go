package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/vantage-p2p/vantage/streams"
)

// Config is what a container's decoder configuration record says: avcC, hvcC or
// av1C. MP4, FLV and Matroska all use these.
type Config struct {
	Codec      streams.Codec
	LengthSize int
	Params     [][]byte
}

// ParseConfig reads what there is of a record. An empty or broken one is no
// error, since the parameters may yet come with the pictures.
func ParseConfig(codec streams.Codec, record []byte) Config {
	c := Config{Codec: codec, LengthSize: lengthSize}
	switch {
	case codec == streams.AV1:
		c.Params, _ = splitOBUs(record[min(av1RecordSize, len(record)):])
	case hasStartCode(record):
		c.Params = SplitAnnexB(record)
	case codec == streams.H264 && len(record) > 5:
		c.LengthSize = int(record[4]&3) + 1
		if rest := c.read(record[6:], int(record[5]&31)); len(rest) > 0 {
			c.read(rest[1:], int(rest[0]))
		}
	case codec == streams.H265 && len(record) > 22:
		c.LengthSize = int(record[21]&3) + 1
		for rest := record[23:]; len(rest) > 3; {
			rest = c.read(rest[3:], int(binary.BigEndian.Uint16(rest[1:])))
		}
	}
	return c
}

func (c *Config) read(data []byte, count int) (rest []byte) {
	for range count {
		if len(data) < 2 {
			return nil
		}
		end := 2 + int(binary.BigEndian.Uint16(data))
		if end > len(data) {
			return nil
		}
		c.Params, data = append(c.Params, data[2:end]), data[end:]
	}
	return data
}

// Format is what the codec parameters of a video track say.
type Format struct {
	Width, Height int
	// ReorderDepth is how many pictures may be decoded before one and shown after it.
	// MayReorder says that the parameters allow some, and do not say how many.
	ReorderDepth int
	MayReorder   bool
	// FrameTime is how long a picture lasts, or zero if that is not said.
	FrameTime time.Duration
	// Record is the decoder configuration record, which [ParseConfig] reads.
	Record []byte
}

var errMissing = errors.New("the keyframe has none")

// ParseFormat reads the codec parameters among units.
func ParseFormat(c streams.Codec, units [][]byte) (f Format, err error) {
	switch sets := WithRole(c, units, SPS); {
	case c == streams.AV1:
		f, err = formatAV1(units)
	case len(sets) == 0:
		err = errMissing
	case c == streams.H264:
		f, err = format264(sets, WithRole(c, units, PPS))
	default:
		f, err = format265(sets[0], units)
	}
	if err != nil {
		return f, fmt.Errorf("the stream's %v sequence parameters: %w", c, err)
	}
	return f, nil
}

func format264(sequence, picture [][]byte) (Format, error) {
	var sps h264.SPS
	first := sequence[0]
	if err := parse(&sps, first); err != nil {
		return Format{}, err
	}
	b := []byte{1, first[1], first[2], first[3], 0xff, 0xe0 | byte(len(sequence))}
	b = appendSets(append(appendSets(b, sequence), byte(len(picture))), picture)
	if high := sps.ProfileIdc >= 100; high {
		b = append(b, 0xfc|byte(sps.ChromaFormatIdc), 0xf8|byte(sps.BitDepthLumaMinus8), 0xf8|byte(sps.BitDepthChromaMinus8), 0)
	}
	const baseline, inDecodeOrder = 66, 2
	f := Format{Width: sps.Width(), Height: sps.Height(), Record: b}
	f.MayReorder = sps.ProfileIdc != baseline && sps.PicOrderCntType != inDecodeOrder
	if sps.VUI != nil && sps.VUI.TimingInfo != nil {
		f.FrameTime = 2 * tick(sps.VUI.TimingInfo.NumUnitsInTick, sps.VUI.TimingInfo.TimeScale) // it counts fields
	}
	if sps.VUI != nil && sps.VUI.BitstreamRestriction != nil {
		f.ReorderDepth, f.MayReorder = int(sps.VUI.BitstreamRestriction.MaxNumReorderFrames), false
	}
	return f, nil
}

func format265(first []byte, units [][]byte) (Format, error) {
	var sps h265.SPS
	if err := parse(&sps, first); err != nil {
		return Format{}, err
	}
	const profileStart, profileEnd = 3, 15 // profile, tier and level, which are copied as they are
	raw := h264.EmulationPreventionRemove(first)
	if len(raw) < profileEnd || len(sps.MaxNumReorderPics) == 0 {
		return Format{}, errors.New("too short")
	}
	layers := (sps.MaxSubLayersMinus1+1)<<3 | raw[2]&1<<2 | 3
	b := append([]byte{1}, raw[profileStart:profileEnd]...)
	b = append(b, 0xf0, 0, 0xfc, 0xfc|byte(sps.ChromaFormatIdc),
		0xf8|byte(sps.BitDepthLumaMinus8), 0xf8|byte(sps.BitDepthChromaMinus8), 0, 0, layers, 3)
	for i, role := range []Role{VPS, SPS, PPS} {
		const complete = 0x80
		sets := WithRole(streams.H265, units, role)
		b = appendSets(append(b, complete|byte(h265.NALUType_VPS_NUT)+byte(i), 0, byte(len(sets))), sets)
	}
	f := Format{Width: sps.Width(), Height: sps.Height(), ReorderDepth: int(slices.Max(sps.MaxNumReorderPics)), Record: b}
	if sps.VUI != nil && sps.VUI.TimingInfo != nil {
		f.FrameTime = tick(sps.VUI.TimingInfo.NumUnitsInTick, sps.VUI.TimingInfo.TimeScale)
	}
	return f, nil
}

func tick(units, perSecond uint32) time.Duration {
	if perSecond == 0 {
		return 0
	}
	return time.Duration(units) * time.Second / time.Duration(perSecond)
}

func appendSets(b []byte, sets [][]byte) []byte {
	for _, set := range sets {
		b = append(binary.BigEndian.AppendUint16(b, uint16(len(set))), set...)
	}
	return b
}
