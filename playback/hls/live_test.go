package hls_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/playback/hls"
	"github.com/vantage-p2p/vantage/playback/internal/mediatest"
)

func get(h http.Handler, name string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/stream/id/"+name, nil))
	return w
}

// playSilence writes in real time. Its segments last 960 ms, in four parts.
func playSilence(t *testing.T, length time.Duration) *hls.Live {
	frames, live, start := mediatest.Silence(length).Frames, hls.NewLive(), time.Now()
	mediatest.Must(t, live.Configure(frames[:1]))
	go func() {
		for _, f := range frames {
			time.Sleep(time.Until(start.Add(f.DTS)))
			if err := live.WriteFrame(f); err != nil {
				t.Error(err)
			}
		}
	}()
	return live
}

func TestLiveRequestsWaitForWhatTheyName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		live, start := playSilence(t, 40*time.Second), time.Now()
		for _, step := range []struct {
			name   string
			atMS   int64
			status int
			shows  string
		}{
			{"index.m3u8", 960, http.StatusOK, `#EXT-X-PRELOAD-HINT:TYPE=PART,URI="part4.mp4"`},
			{"part4.mp4", 1240, http.StatusOK, "moof"},
			{"part6.mp4", 1240, http.StatusNotFound, ""},
			{"segment1.mp4", 1240, http.StatusNotFound, ""},
			{"index.m3u8?_HLS_msn=1&_HLS_part=1&q=%22%0A", 1540, http.StatusOK, `URI="part5.mp4?q=%22%0A",INDEPENDENT=YES`},
			{"index.m3u8?_HLS_msn=1", 1920, http.StatusOK, "segment1.mp4\n"},
			{"index.m3u8?_HLS_msn=1&_HLS_part=4", 2200, http.StatusOK, `DURATION=0.30000,URI="part8.mp4"`},
			{"index.m3u8?_HLS_msn=0&_HLS_part=0", 2200, http.StatusOK, "part8.mp4"},
			{"index.m3u8?_HLS_msn=5", 2200, http.StatusBadRequest, ""},
			{"index.m3u8?_HLS_msn=2&_HLS_part=10", 2200, http.StatusBadRequest, ""},
			{"index.m3u8?_HLS_part=1", 2200, http.StatusBadRequest, ""},
			{"index.m3u8?_HLS_msn=soon", 2200, http.StatusBadRequest, ""},
			{"init0.mp4", 2200, http.StatusOK, "moov"},
		} {
			w := get(live, step.name)
			if at := time.Since(start); at.Milliseconds() != step.atMS || w.Code != step.status || !strings.Contains(w.Body.String(), step.shows) {
				t.Errorf("%s: %d at %v; want %+v\n%s", step.name, w.Code, at, step, w.Body)
			}
		}

		time.Sleep(time.Minute)
		if playlist := get(live, "index.m3u8").Body.String(); strings.Count(playlist, "#EXTINF") != 12 || get(live, "segment0.mp4").Code != http.StatusNotFound {
			t.Errorf("old segments are kept:\n%s", playlist)
		}
		start = time.Now()
		if w := get(live, "index.m3u8?_HLS_msn=42"); w.Code != http.StatusServiceUnavailable || time.Since(start) != 3*time.Second {
			t.Errorf("waiting on a silent stream gave %d after %v, and not 503 after three targets", w.Code, time.Since(start))
		}
		synctest.Wait() // for the goroutine that wrote
		mediatest.Must(t, live.Close())
		if w := get(live, "index.m3u8?_HLS_msn=99"); w.Code != http.StatusOK {
			t.Errorf("a playlist that has ended does not ignore _HLS_msn: %d", w.Code)
		}
	})
}

func TestPlaylistIsCompressed(t *testing.T) {
	server := httptest.NewServer(hls.Recording{Entries: []time.Duration{0}, Length: time.Second})
	defer server.Close()
	response, err := server.Client().Get(server.URL + "/index.m3u8")
	mediatest.Must(t, err)
	defer response.Body.Close()
	if text, err := io.ReadAll(response.Body); err != nil || !response.Uncompressed || !strings.HasPrefix(string(text), "#EXTM3U") {
		t.Errorf("compressed: %v; %q, %v", response.Uncompressed, text, err)
	}
}

func TestPlaylistIsCompressedOnlyIfAccepted(t *testing.T) {
	for accepted, want := range map[string]string{
		"": "", "br": "", "gzip;q=0": "", "gzip; q=0.0, br": "", "GZIP": "gzip", "br, gzip;q=0.5": "gzip", "gzip, identity;q=0": "gzip",
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/index.m3u8", nil)
		r.Header.Set("Accept-Encoding", accepted)
		if (hls.Recording{}).ServeHTTP(w, r); w.Header().Get("Content-Encoding") != want || w.Header().Get("Priority") != "u=1" {
			t.Errorf("%q: got %v", accepted, w.Header())
		}
	}
}

func TestAGrowingRecordingKeepsItsTarget(t *testing.T) {
	target := func(entries ...time.Duration) time.Duration {
		return parsePlaylist(get(hls.Recording{Entries: entries, Live: true}, "index.m3u8").Body.String()).target
	}
	if early, late := target(0, time.Second), target(0, time.Second, 11*time.Second); early != late {
		t.Errorf("the target went from %v to %v", early, late)
	}
}

func TestLiveWithoutFrames(t *testing.T) {
	live := hls.NewLive()
	mediatest.Must(t, live.Close())
	if w := get(live, "index.m3u8"); w.Code != http.StatusServiceUnavailable {
		t.Errorf("got %d", w.Code)
	}
}

func TestChromiumIsAlwaysGivenANewSegment(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		live := playSilence(t, 6*time.Second)
		request := httptest.NewRequest(http.MethodGet, "/stream/id/index.m3u8", nil)
		request.Header.Set("User-Agent", "Mozilla/5.0 Chrome/156.0.0.0 Safari/537.36")
		for want := 3; want <= 5; want++ {
			w := httptest.NewRecorder()
			live.ServeHTTP(w, request)
			if got := strings.Count(w.Body.String(), "#EXTINF"); got != want {
				t.Errorf("%d segments, want %d", got, want)
			}
			time.Sleep(time.Millisecond)
		}
		time.Sleep(time.Minute)
	})
}
