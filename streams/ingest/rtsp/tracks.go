package rtsp

import (
	"errors"
	"path"
	"slices"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/headers"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rtpin"
)

var errNoMedia = errors.New("it offers neither video nor sound; check the path in the address")

// track is a section of the offer that is played.
type track struct {
	media *description.Media
	// readers has one for each payload type that can be carried.
	readers map[uint8]*rtpin.Track
}

// chooseTracks returns the first picture and the first sound that can be carried.
// Medias are the library's for the offer's sections.
func (o *offer) chooseTracks(medias []*description.Media, out *media.Normalizer) (picture, sound *track, err error) {
	picture, refusedPicture := o.firstTrack("video", medias, out)
	sound, refusedSound := o.firstTrack("audio", medias, out)
	out.Expect(picture != nil, sound != nil)
	switch {
	case refusedPicture != "":
		err = media.RefusePicture(refusedPicture)
	case refusedSound != "":
		err = out.RefuseSound(refusedSound)
	case picture == nil && sound == nil:
		err = errNoMedia
	}
	return picture, sound, err
}

// firstTrack returns a track, or else the name of a refused codec, if any.
func (o *offer) firstTrack(kind string, medias []*description.Media, out *media.Normalizer) (_ *track, refused string) {
	// Some cameras mark every section as one that they send.
	hasBackChannel := slices.ContainsFunc(o.sections, func(s *section) bool { return !s.backChannel })
	for i, s := range o.sections {
		if s.kind != kind || s.backChannel && hasBackChannel && kind == "audio" {
			continue
		}
		t := &track{media: medias[i], readers: map[uint8]*rtpin.Track{}}
		refused = "Undescribed"
		for j, f := range s.formats {
			if j == s.offered && len(t.readers) == 0 {
				break
			}
			if reader := f.reader(kind, out); reader != nil {
				t.readers[f.payloadType] = reader
			} else {
				refused = f.String()
			}
		}
		if len(t.readers) == 0 {
			continue
		}
		if s.unlisted && kind == "audio" {
			out.Warn("the camera's description lists no format for its sound, so the sound may be lost")
		}
		return t, ""
	}
	return nil, refused
}

func (f *rtpFormat) reader(kind string, out *media.Normalizer) *rtpin.Track {
	carried := f.sound()
	if kind == "video" {
		carried = f.picture()
	}
	if carried == nil {
		return nil
	}
	t := rtpin.NewTrack(carried, out, f.params()...)
	if t == nil {
		return nil
	}
	if t.Live = true; f.rate > 0 && f.name != "OPUS" && f.name != "MPA" { // whose clocks are fixed
		t.Rate = int64(f.clockRate(kind))
	}
	return t
}

// setOrigins puts the tracks in step by the RTP-Info header, if it covers all.
func setOrigins(tracks []*track, answer *base.Response, baseURL *base.URL) {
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
		for _, reader := range t.readers {
			reader.Origin = found[i]
		}
	}
}
