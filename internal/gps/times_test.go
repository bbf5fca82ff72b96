package gps

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/streams"
)

// gpx writes tracks, which are parted by |. Each point is a time after setOut, a
// date, or - for none. Its latitude is its number in the file.
func gpx(tracks string) string {
	text, n := "<gpx>", 0
	for track := range strings.SplitSeq(tracks, "|") {
		text += "<trk><trkseg>"
		for when := range strings.FieldsSeq(track) {
			if after, err := time.ParseDuration(when); err == nil {
				when = setOut.Add(after).Format(time.RFC3339)
			} else if when = when + "-01-01T00:00:00Z"; when[0] == '-' {
				when = ""
			}
			n++
			text += fmt.Sprintf(`<trkpt lat="%d" lon="1"><time>%s</time></trkpt>`, n, when)
		}
		text += "</trkseg></trk>"
	}
	return text + "</gpx>"
}

func TestTimesOfATrack(t *testing.T) {
	for tracks, want := range map[string]string{
		"0s 2s 0000 6s":           "1@0s 2@2s 3@4s 4@6s",
		"0s 2s 2099 6s":           "1@0s 2@2s 3@4s 4@6s",
		"0s 2s 3h 6s":             "1@0s 2@2s 3@4s 4@6s",
		"0s -3h 4s 6s":            "1@0s 2@2s 3@4s 4@6s",
		"1970 2s":                 "1@0s 2@1s",
		"2000 2000 0s 2s 4s":      "1@0s 2@1s 3@2s 4@4s 5@6s",
		"24h 0s 2s":               "1@0s 2@1s 3@3s",
		"0s 2s 2040":              "1@0s 2@2s 3@3s",
		"0s 2s -24h":              "1@0s 2@2s 3@3s",
		"0s 2s | 9999":            "1@0s 2@2s 3@3s",
		"0s 2s 24h | 6s 8s":       "1@0s 2@2s 3@3s 4@6s 5@8s",
		"0s 2s 24h 24h2s":         "1@0s 2@2s 3@24h0m0s 4@24h0m2s",
		"0s 24h 24h2s":            "1@0s 2@24h0m0s 3@24h0m2s",
		"0s 2s 24h":               "1@0s 2@2s 3@24h0m0s",
		"0s 2s | 9000h":           "1@0s 2@2s 3@9000h0m0s",
		"0s 2s | - -":             "1@0s 2@2s 3@3s 4@4s",
		"- - | 0s 2s":             "1@0s 2@1s 3@2s 4@4s",
		"0s 2s | - - | 1h":        "1@0s 2@2s 3@3s 4@4s 5@1h0m0s",
		"0s | - - - | 2s":         "1@0s 2@500ms 3@1s 4@1.5s 5@2s",
		"1h 1h2s | - | 0s 2s":     "4@0s 5@2s 1@1h0m0s 2@1h0m2s 3@1h0m3s",
		"- | - -":                 "1@0s 2@1s 3@2s",
		"2h 1h 0s":                "3@0s 2@1h0m0s 1@2h0m0s",
		"-440000h -439999h59m50s": "1@0s 2@10s",
	} {
		track, _, err := parseGPX(gpx(tracks))
		var got []string
		for _, fix := range track {
			got = append(got, fmt.Sprintf("%v@%v", fix.Place.Lat, fix.Time.Sub(track[0].Time)))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s gives %v (%v), want %s", tracks, got, err, want)
		}
	}
}

func TestSamplesWithOddTimes(t *testing.T) {
	for name, want := range map[string]struct {
		points int
		end    streams.Place
		after  time.Duration
	}{
		"track-with-year-zero.gpx": {6, streams.Place{Lat: 46.205, Lon: 21.4}, 10 * time.Second},
		"track-partly-timed.gpx":   {7, streams.Place{Lat: 46.202, Lon: 21.408}, 8 * time.Second},
	} {
		s := open(t, testenv.Sample(t, name), 0)
		track := s.Track(setOut)
		if last := track[len(track)-1]; len(track) != want.points || s.Start.Lat != 46.2 || last.Place != want.end || last.Time.Sub(setOut) != want.after {
			t.Errorf("%s gives %v", name, track)
		}
	}
}
