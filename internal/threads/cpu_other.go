//go:build !unix

package threads

import "time"

func cpuTime() (used time.Duration, ok bool) { return 0, false }
