package media

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// opening holds a stream's first frames until its tracks are known, so that
// players set up for all of them, and no track starts before time zero.
type opening struct {
	done bool
	// noPicture and noSound say that the source declares no such track.
	noPicture, noSound bool
	// sawPicture says that pictures come, whether or not they can be decoded.
	sawPicture bool

	frames         []streams.Frame
	bytes          int
	picture, sound heldTrack
	// ordered says that the first picture leaves room for any reordering.
	ordered bool
}

type heldTrack struct {
	count int
	first time.Duration
}

// hold adds a frame, and reports whether to wait for more.
func (o *opening) hold(f streams.Frame) bool {
	o.frames, o.bytes = append(o.frames, f), o.bytes+len(f.Data)
	t := &o.sound
	if f.Track != streams.SoundTrack {
		t = &o.picture
	}
	if t.count++; t.count == 1 {
		t.first = f.DTS
		o.ordered = o.ordered || f.PTS > f.DTS || f.Codec == streams.JPEG
	}

	patience := trackWait
	if o.sawPicture && o.picture.count == 0 {
		patience = keyframeWait
	}
	if (f.DTS-t.first).Abs() >= patience || len(o.frames) >= maxHeldFrames || o.bytes >= maxHeldBytes {
		return false
	}
	havePicture := o.noPicture && !o.sawPicture || o.ordered || o.picture.count >= reorderProbe
	haveSound := o.noSound || o.sound.count > 0
	return !havePicture || !haveSound
}
