package rtsp

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"strconv"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/headers"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rtpin"
)

type track struct {
	*rtpin.Track
	media  *description.Media
	format format.Format
}

// chooseTracks returns the first picture and the first sound that can be carried.
func chooseTracks(session *description.Session, out *media.Normalizer) ([]track, error) {
	picture, refusedPicture := firstTrack(session, description.MediaTypeVideo, out)
	sound, refusedSound := firstTrack(session, description.MediaTypeAudio, out)
	out.Expect(picture != nil, sound != nil)
	switch {
	case refusedPicture != "":
		return nil, media.RefusePicture(refusedPicture)
	case refusedSound != "":
		return picture, out.RefuseSound(refusedSound)
	case picture == nil && sound == nil:
		return nil, errors.New("it offers neither video nor sound; check the path in the address")
	}
	return append(picture, sound...), nil
}

// firstTrack returns one track or none, and then the name of a refused codec.
func firstTrack(session *description.Session, kind description.MediaType, out *media.Normalizer) (found []track, refused string) {
	for _, m := range session.Medias {
		if m.Type != kind || m.IsBackChannel {
			continue
		}
		for _, f := range m.Formats {
			if t := rtpin.NewTrack(f, out); t != nil {
				return []track{{t, m, f}}, ""
			}
			refused = codecName(f)
		}
	}
	return nil, refused
}

// codecNames are the usual names of what RTP calls otherwise.
var codecNames = map[string]string{
	"PCMA": "G.711", "PCMU": "G.711", "G722": "G.722", "L16": "PCM", "AC3": "AC-3", "MP4V-ES": "MPEG-4 Part 2",
	"VP8": "VP8", "VP9": "VP9", "AV1": "AV1",
}

func codecName(f format.Format) string {
	name, _, _ := strings.Cut(strings.ToUpper(f.RTPMap()), "/")
	if name == "" {
		return fmt.Sprintf("RTP type %d", f.PayloadType())
	}
	return cmp.Or(codecNames[name], strconv.QuoteToASCII(name))
}

// setOrigins puts the tracks in step by the RTP-Info header, if it covers all.
func setOrigins(tracks []track, answer *base.Response, baseURL *base.URL) {
	var info headers.RTPInfo
	if info.Unmarshal(answer.Header["RTP-Info"]) != nil {
		return
	}
	origins := map[string]*uint32{}
	for _, entry := range info {
		origins[path.Base(entry.URL)] = entry.Timestamp
	}
	var found []*uint32
	for _, t := range tracks {
		u, err := t.media.URL(baseURL)
		if err != nil || origins[path.Base(u.String())] == nil {
			return
		}
		found = append(found, origins[path.Base(u.String())])
	}
	for i, t := range tracks {
		t.Origin = found[i]
	}
}
