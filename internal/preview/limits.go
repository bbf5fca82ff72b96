package preview

import "time"

const (
	// maxPicture bounds a keyframe's pieces, in bytes. Ordinary 4K keyframes fit.
	maxPicture = 2 << 20

	// A camera spends on pictures at most 1/cameraShare of its stream's bytes,
	// after the first cameraBurst pictures.
	cameraShare = 20
	cameraBurst = 3

	// A node sends cached pictures and those of recordings at serveRate bytes a
	// second, and serveBurst at once: two screens of them.
	serveRate  = 125_000
	serveBurst = 2 * maxPicture

	// For other nodes it fetches fetchRate pictures a second, and fetchBurst at
	// once. Each costs two DHT lookups at most.
	fetchRate  = 5
	fetchBurst = 50

	// A live picture is fetched again after liveFor, that of a finished recording
	// after finalFor, and a missing one after missingFor. If that fails, the old
	// picture is shown for graceFor more.
	liveFor    = 10 * time.Second
	finalFor   = 10 * time.Minute
	missingFor = 3 * time.Second
	graceFor   = 2 * time.Minute

	// maxCached and maxCachedBytes bound the cache.
	maxCached      = 1024
	maxCachedBytes = 16 << 20

	// caches is how many of the servers nearest to a stream's key are tried, and
	// sources how many of the nodes that announce it.
	caches  = 3
	sources = 3

	// askTime bounds one request, which may need a dial through a relay. A cache
	// gives up on the sources sooner, so that it can still answer.
	askTime    = 8 * time.Second
	sourceTime = 6 * time.Second
	getTime    = 20 * time.Second

	// A recording is shown by its keyframe at a quarter of its length, or at
	// posterAt if that is earlier. The very first picture is often black.
	posterAt = 10 * time.Second
)
