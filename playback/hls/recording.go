package hls

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"path"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/mpegts"
	"github.com/vantage-p2p/vantage/streams"
)

// Recording is an http.Handler that serves a recorded stream as a playlist that
// players seek in. It keeps nothing, and makes each segment when asked. As with
// [Live], only the last element of the path counts.
//
// Segments are MPEG-TS: each then describes itself, whatever formats come before
// it, and ffmpeg before version 7 seeks reliably in no other kind.
type Recording struct {
	// Entries are the times at which segments start, in rising order. Each is the
	// DTS of a keyframe, or of a frame of sound in a stream without picture.
	Entries []time.Duration
	// Sliding says that old entries are dropped from one playlist to the next, and
	// First is the number of the segment that starts at the first that is left.
	Sliding bool
	First   int
	// Length is the DTS of the last frame.
	Length time.Duration
	// Live says that the recording still grows.
	Live bool
	// Open returns a feed from the last keyframe at or before a time.
	Open func(ctx context.Context, from time.Duration) (streams.Feed, error)
	// Decrypt is as in [playback.Config].
	Decrypt func(*streams.Frame) error
}

// ServeHTTP serves the playlist and its segments.
func (rec Recording) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name := path.Base(r.URL.Path)
	if name == playlistName {
		respondWithPlaylist(w, r, rec.playlist(carriedQuery(r)))
		return
	}
	kind, number := parseName(name, ".ts")
	if number -= rec.First; kind != "segment" || number < 0 || number >= rec.segments() {
		http.Error(w, "this is not in the playlist; load "+playlistName+" again", http.StatusNotFound)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), maxWait)
	defer cancel()
	segment, err := rec.segment(ctx, number)
	if err != nil {
		http.Error(w, "this part of the recording cannot be played: "+err.Error(), http.StatusBadGateway)
		return
	}
	respond(w, mpegts.ContentType, segment)
}

// segments counts those that are complete.
func (rec Recording) segments() int {
	if rec.Live {
		return len(rec.Entries) - 1
	}
	return len(rec.Entries)
}

func (rec Recording) playlist(query string) []byte {
	var list bytes.Buffer
	var longest time.Duration
	for i := range rec.segments() {
		end := rec.Length + lastFrameLength
		if i+1 < len(rec.Entries) {
			end = rec.Entries[i+1]
		}
		longest = max(longest, end-rec.Entries[i])
		fmt.Fprintf(&list, "#EXTINF:%.5f,\nsegment%d.ts%s\n", (end - rec.Entries[i]).Seconds(), rec.First+i, query)
	}
	kind, end := "VOD", "#EXT-X-ENDLIST\n"
	if rec.Live {
		// The target may not change as the playlist grows, so it allows for longer segments to come.
		kind, end, longest = "EVENT", "", max(longest, maxSegment)
	}
	if kind = "PLAYLIST-TYPE:" + kind; rec.Sliding {
		kind = fmt.Sprint("MEDIA-SEQUENCE:", rec.First)
	}
	return fmt.Appendf(nil, "#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:%d\n#EXT-X-%s\n%s%s",
		targetDuration(longest), kind, &list, end)
}

func (rec Recording) segment(ctx context.Context, number int) ([]byte, error) {
	data, skipped, err := rec.cut(ctx, number, rec.Entries[number])
	if err == nil && skipped && number > 0 {
		// An open keyframe is followed by frames that need the group before it,
		// which a player that plays on from the last segment does have.
		data, _, err = rec.cut(ctx, number, rec.Entries[number]-time.Microsecond)
	}
	return data, err
}

// cut plays from a time, and keeps what belongs to one segment.
func (rec Recording) cut(ctx context.Context, number int, from time.Duration) (data []byte, skipped bool, err error) {
	feed, err := rec.Open(ctx, from)
	if err != nil {
		return nil, false, err
	}
	player := playback.NewPlayer(feed, playback.Config{Whole: true, Decrypt: rec.Decrypt})
	defer player.Close()
	out := &excerpt{bounds: rec.Entries[number:], begun: from == rec.Entries[number]}
	out.Writer = mpegts.NewWriter(&out.data)
	err = player.Play(ctx, out)
	if errors.Is(err, errExcerptOver) || errors.Is(err, playback.ErrCutShort) && out.data.Len() > 0 {
		err = nil
	}
	return out.data.Bytes(), player.Stats().Skipped > 0, err
}

var errExcerptOver = errors.New("the segment is complete")

// excerpt is an output that keeps the frames from the entry at its first bound
// up to the entry at its second, if it has one.
type excerpt struct {
	*mpegts.Writer
	bounds            []time.Duration
	begun, hasPicture bool
	data              bytes.Buffer
}

func (e *excerpt) Configure(entries []streams.Frame) error {
	e.hasPicture = entries[0].Track != streams.SoundTrack
	return e.Writer.Configure(entries)
}

func (e *excerpt) WriteFrame(f streams.Frame) error {
	if f.Entry && e.hasPicture == (f.Track != streams.SoundTrack) {
		if len(e.bounds) > 1 && f.DTS >= e.bounds[1] {
			return errExcerptOver
		}
		e.begun = e.begun || f.DTS >= e.bounds[0]
	}
	if !e.begun {
		return nil
	}
	if e.data.Len() > maxRecordedSegmentBytes {
		return errors.New("its keyframes are too far apart for HLS; play it as .ts or .mp4")
	}
	return e.Writer.WriteFrame(f)
}
