package rtsp

import (
	"testing"

	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/sdpunmarshaler"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// Whatever a camera says, the library must take the plain form of it.
func FuzzOffer(f *testing.F) {
	f.Add("m=video 0 RTP/AVP 96\na=rtpmap:96 H264/90000\na=fmtp:96 sprop-parameter-sets=Z0IAHoA=,aMA=\na=control:1\nm=audio\na=rtpmap:97 MPEG4-GENERIC/8000\na=fmtp:97 config=1588")
	f.Add("a=control:rtsp://camera/\nm=audio 0 RTP/AVP 98 14 10\na=rtpmap:98 MP4A-LATM/8000/1\na=fmtp:98 config=40002b10\nm=video")
	f.Fuzz(func(t *testing.T, text string) {
		o := parseOffer(text)
		if len(o.sections) == 0 {
			return
		}
		var session description.Session
		sdp, err := sdpunmarshaler.Unmarshal(o.plain())
		if err == nil {
			err = session.Unmarshal2(sdp)
		}
		if err != nil && o.session.keys == "" && !hasKeys(o) || err == nil && len(session.Medias) != len(o.sections) {
			t.Fatalf("%v:\n%s", err, o.plain())
		}
		if err == nil {
			_, _, _ = o.chooseTracks(session.Medias, media.NewNormalizer(nil, nil))
		}
	})
}

func hasKeys(o offer) (found bool) {
	for _, s := range o.sections {
		found = found || s.keys != ""
	}
	return found
}
