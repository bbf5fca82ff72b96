package record

import "time"

const (
	// MaxSize bounds a sealed record: the longest title, name and track, with
	// room for new fields.
	MaxSize = 4 << 10

	// MaxFixes bounds a leg's track, and so the keys that it is filed under.
	MaxFixes = 128

	// MaxLegs is two years of a fixed camera, or days of a moving one.
	MaxLegs = 512

	// MaxRadius bounds a request's circle, in metres, and so how far around
	// itself a node must look for requests.
	MaxRadius = 200_000

	// MaxAddrs bounds a keeper's addresses.
	MaxAddrs = 16

	// Lifetime is how long a live listing or an advert lasts without renewal.
	Lifetime = 75 * time.Second

	// Forever is beyond every valid time, 35,000 years from 1970, and keeps sums
	// of times far from overflow.
	Forever Millis = 1 << 50
)
