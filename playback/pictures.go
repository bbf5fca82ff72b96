package playback

import (
	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// pictures chooses between a stream's two sizes of picture. One decoder takes
// both, so it changes over only at an entry of the size that is wanted.
type pictures struct {
	showing streams.TrackKind // zero before the first entry
	refs    references
	splicer codec.Splicer
}

// trackOf is the picture track that a layer above Audio carries.
func trackOf(l streams.Layer) streams.TrackKind {
	if l == streams.Small {
		return streams.SmallTrack
	}
	return streams.VideoTrack
}

// lose notes that unknown frames of a layer will not be played.
func (p *pictures) lose(l streams.Layer) {
	if l > streams.Audio && trackOf(l) == p.showing {
		p.refs.lose(l)
	}
}

// admit reports whether to play f when the full or the small size is wanted,
// and whether it is left out because it cannot be decoded.
func (p *pictures) admit(f *streams.Frame, want streams.TrackKind) (play, broken bool) {
	if f.Codec == streams.JPEG || f.Codec == streams.JPEGResidual {
		// The two sizes add up here, and neither needs an earlier frame.
		p.showing = streams.VideoTrack
		return true, false
	}
	started := p.showing != 0
	if f.Entry && f.Track == want && p.showing != want {
		p.showing, p.refs = want, references{}
	}
	if f.Track != p.showing {
		return false, false
	}
	if !p.refs.admit(f) {
		return false, true
	}
	f.Data = p.splicer.Pass(f, f.Entry && started && p.refs.carried <= streams.Reduced)
	return true, false
}
