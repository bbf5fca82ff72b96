//go:build bench

package always

import "time"

func init() { awayFor = 24 * time.Hour }
