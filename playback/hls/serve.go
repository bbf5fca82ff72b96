package hls

import (
	"bytes"
	"compress/gzip"
	"context"
	"net/http"
	"path"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	playlistName = "index.m3u8"
	playlistType = "application/vnd.apple.mpegurl"
	mediaType    = "video/mp4"
)

// ServeHTTP serves the playlist and what it lists. The playlist's query is
// carried into the names in it.
func (l *Live) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), maxWait)
	defer cancel()
	name := path.Base(r.URL.Path)
	if name == playlistName {
		l.servePlaylist(ctx, w, r)
		return
	}
	kind, number := parseName(name, ".mp4")
	var contents [][]byte
	l.await(ctx, func(win *window) bool {
		contents = win.file(kind, number)
		hinted := kind == "part" && number == win.nextPart
		return !hinted
	})
	if contents == nil {
		http.Error(w, "this is not in the playlist, or no longer; load "+playlistName+" again", http.StatusNotFound)
		return
	}
	respond(w, mediaType, contents...)
}

func (l *Live) servePlaylist(ctx context.Context, w http.ResponseWriter, r *http.Request) {
	// A low-latency player names the segment and part that it wants to wait for.
	number, index := queryNumber(r, "_HLS_msn"), queryNumber(r, "_HLS_part")
	wrong := number < 0 && r.URL.Query().Has("_HLS_msn") || r.URL.Query().Has("_HLS_part") && min(number, index) < 0
	var target time.Duration
	var unfinished int
	l.await(ctx, func(win *window) bool {
		wrong = !win.ended && (wrong || win.tooFar(number, index))
		target, unfinished = win.target, win.nextSegment-1
		return wrong || target != 0
	})
	if wrong {
		http.Error(w, "_HLS_msn, and perhaps _HLS_part, must be numbers that the stream is about to reach", http.StatusBadRequest)
		return
	}
	if number >= 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 3*target)
		defer cancel()
	} else if isChromium(r) {
		number = max(unfinished, chromiumSegments-1)
	}
	var playlist []byte
	l.await(ctx, func(win *window) bool {
		if win.target != 0 && (win.ended || number < 0 || win.has(number, index)) {
			playlist = win.playlist(carriedQuery(r))
		}
		return playlist != nil
	})
	if playlist == nil {
		http.Error(w, "the stream has sent nothing to play; try again when its camera is on", http.StatusServiceUnavailable)
		return
	}
	respondWithPlaylist(w, r, playlist)
}

// Chromium's built-in player gives up on a live playlist of fewer than three
// segments, and on a reload at its start that brings no new one. So it is made to
// wait for the segment that is being written.
const chromiumSegments = 3

func isChromium(r *http.Request) bool { return strings.Contains(r.UserAgent(), "Chrome/") }

// await shows the window to done until it is satisfied or no change can come.
func (l *Live) await(ctx context.Context, done func(*window) bool) {
	for {
		l.mu.Lock()
		finished, changed := done(&l.window) || l.window.ended, l.changed
		l.mu.Unlock()
		if finished {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// parseName splits a name such as part12.mp4. The kind of any other is empty.
func parseName(name, extension string) (kind string, number int) {
	stem, ok := strings.CutSuffix(name, extension)
	kind = strings.TrimRight(stem, "0123456789")
	number, err := strconv.Atoi(stem[len(kind):])
	if !ok || err != nil {
		return "", 0
	}
	return kind, number
}

// queryNumber is negative if the request has no such number.
func queryNumber(r *http.Request, key string) int {
	n, err := strconv.Atoi(r.URL.Query().Get(key))
	if err != nil {
		return -1
	}
	return n
}

// carriedQuery is encoded afresh, so nothing in it can break out of a playlist.
func carriedQuery(r *http.Request) string {
	query := r.URL.Query()
	for key := range query {
		if strings.HasPrefix(key, "_HLS_") {
			query.Del(key)
		}
	}
	if len(query) == 0 {
		return ""
	}
	return "?" + query.Encode()
}

// acceptsGzip matches an Accept-Encoding that names gzip with any weight but zero.
var acceptsGzip = regexp.MustCompile(`(?i)\bgzip\s*(,|$|;\s*q=[0.]*[1-9])`)

var compressors = sync.Pool{New: func() any {
	z, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return z
}}

// respondWithPlaylist compresses it, since a low-latency player loads it three times a second.
func respondWithPlaylist(w http.ResponseWriter, r *http.Request, playlist []byte) {
	w.Header().Set("Vary", "Accept-Encoding")
	if acceptsGzip.MatchString(r.Header.Get("Accept-Encoding")) {
		var packed bytes.Buffer
		z := compressors.Get().(*gzip.Writer)
		defer compressors.Put(z)
		z.Reset(&packed)
		_, _ = z.Write(playlist) // a Buffer does not fail
		_ = z.Close()
		w.Header().Set("Content-Encoding", "gzip")
		playlist = packed.Bytes()
	}
	respond(w, playlistType, playlist)
}

func respond(w http.ResponseWriter, contentType string, contents ...[]byte) {
	size := 0
	for _, c := range contents {
		size += len(c)
	}
	w.Header().Set("Content-Type", contentType)
	// Where RFC 9218's priorities are used, playlists must go before media.
	if w.Header().Set("Priority", "u=2"); contentType == playlistType {
		w.Header().Set("Priority", "u=1")
	}
	w.Header().Set("Content-Length", strconv.Itoa(size))
	// Numbering starts again when a stream is joined again.
	w.Header().Set("Cache-Control", "no-store")
	for _, c := range contents {
		if _, err := w.Write(c); err != nil {
			return
		}
	}
}
