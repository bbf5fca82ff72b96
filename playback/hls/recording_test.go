package hls_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/playback/hls"
	"github.com/vantage-p2p/vantage/playback/internal/mediatest"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
)

func sameContent(a, b mediatest.Decoded) bool { return a.MD5 == b.MD5 }

func TestRecordingPlaysAndSeeks(t *testing.T) {
	ffmpeg := mediatest.FFmpeg(testenv.Program(t, "ffmpeg"))
	for name, options := range map[string]string{
		"closed groups": "", "open groups": "-c:v libx265 -x265-params log-level=none:pools=none",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			clip := ffmpeg.Clip(t, "clip.ts", "-t 5 "+options)
			source, err := file.Open(clip, file.Options{})
			mediatest.Must(t, err)
			s, err := mediatest.Publish(mediatest.Read(t, source))
			mediatest.Must(t, err)
			server := httptest.NewServer(hls.Recording{
				Entries: s.Entries(), Length: s.Frames[len(s.Frames)-1].DTS,
				Open: func(_ context.Context, from time.Duration) (streams.Feed, error) {
					return s.Feed(mediatest.Viewing{From: from}), nil
				},
			})
			defer server.Close()

			wantPictures, wantSound := ffmpeg.Decode(t, clip)
			pictures, sound := ffmpeg.Decode(t, server.URL+"/index.m3u8", "-v", "warning")
			if !slices.EqualFunc(pictures, wantPictures, sameContent) || !slices.EqualFunc(sound, wantSound, sameContent) {
				t.Errorf("played %d pictures and %d sounds that are not the source's %d and %d", len(pictures), len(sound), len(wantPictures), len(wantSound))
			}
			tail, _ := ffmpeg.Decode(t, server.URL+"/index.m3u8", "-ss", "2.5", "-v", "fatal")
			if len(tail) < 55 || len(tail) > 80 || !slices.EqualFunc(tail, wantPictures[len(wantPictures)-len(tail):], sameContent) {
				t.Errorf("a seek to the middle gave %d pictures, or not the last ones", len(tail))
			}
		})
	}
}

func TestGrowingRecordingListsWholeSegments(t *testing.T) {
	rec := hls.Recording{Entries: []time.Duration{0, 2 * time.Second, 5 * time.Second}, Length: 6 * time.Second, Live: true}
	if playlist := get(rec, "index.m3u8").Body.String(); !strings.HasSuffix(playlist, "#EXTINF:3.00000,\nsegment1.ts\n") {
		t.Error(playlist)
	}
	if w := get(rec, "segment2.ts"); w.Code != http.StatusNotFound {
		t.Errorf("the unfinished segment gave %d", w.Code)
	}
}
