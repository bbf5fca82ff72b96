package main

import (
	"fmt"
	"time"
)

func formatBytes(n int64) string {
	size, unit := float64(n)/1000, 0
	units := []string{"kB", "MB", "GB", "TB"}
	for ; size >= 1000 && unit < len(units)-1; unit++ {
		size /= 1000
	}
	return fmt.Sprintf("%.1f %s", size, units[unit])
}

func formatDistance(metres float64) string {
	if metres < 1000 {
		return fmt.Sprintf("%.0f m", metres)
	}
	return fmt.Sprintf("%.1f km", metres/1000)
}

func formatClock(d time.Duration) string {
	seconds := int(d.Round(time.Second).Seconds())
	if d < time.Hour {
		return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
}

func formatTime(t time.Time) string { return t.Local().Format("2006-01-02 15:04") }

func formatPlace(lat, lon float64) string { return fmt.Sprintf("%.5f,%.5f", lat, lon) }

func count[N int | int64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}
