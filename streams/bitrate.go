package streams

import (
	"fmt"
	"time"
)

// Bitrate is a rate in bits per second.
type Bitrate int64

// Units of Bitrate.
const (
	Kbps Bitrate = 1000
	Mbps Bitrate = 1000 * Kbps
)

// RateOf is the rate at which bytes pass in d, or zero if d is not positive.
func RateOf(bytes int, d time.Duration) Bitrate {
	if d <= 0 {
		return 0
	}
	return Bitrate(float64(bytes) * 8 / d.Seconds())
}

// BytesIn is how many bytes pass in d at this rate.
func (r Bitrate) BytesIn(d time.Duration) int { return int(float64(r) / 8 * d.Seconds()) }

// TimeFor is how long bytes take at this rate, which must be positive.
func (r Bitrate) TimeFor(bytes int) time.Duration {
	return time.Duration(float64(bytes) * 8 / float64(r) * float64(time.Second))
}

func (r Bitrate) String() string {
	if r >= Mbps {
		return fmt.Sprintf("%.1f Mbit/s", float64(r)/float64(Mbps))
	}
	return fmt.Sprintf("%.0f kbit/s", float64(r)/float64(Kbps))
}
