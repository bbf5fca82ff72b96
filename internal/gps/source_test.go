package gps

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	gpxWalk = `<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- a walk --><gpx><wpt lat="1" lon="1"/><trk><name>Fish & chips</name><trkseg/><trkseg>
<trkpt lat="0" lon="0"><time>2020-05-01T23:59:50Z</time></trkpt>
<trkpt lon="-20.25" lat="10.5"><time>2020-05-01T23:59:58Z</time></trkpt>
<trkpt lat=" 10,75 " lon="-20,25"><time>2020-05-02T00:00:03</time></trkpt>
<trkpt lat="11`
	nmeaWalk = `# a walk
$GPRMC,235957,V,0100.00,N,00100.00,E,,,010520,,
$GPGGA,235958,1030.00,N,02015.00,W,1,08,1.1,59.9,M,,,,
12:00 $GNRMC,235958,A,1030.00,N,02015.00,W,,,010520,,

$GPGGA,235959,0100.00,N,00100.00,E,1,08,1.1,59.9,M,,,,*00
$GPGLL,1045.00,N,02015.00,W,000003,A
`
)

var (
	setOut = time.Date(2020, 5, 1, 23, 59, 58, 0, time.UTC)
	walk   = []geoindex.Fix{{Time: setOut, Place: streams.Place{Lat: 10.5, Lon: -20.25}}, {Time: setOut.Add(5 * time.Second), Place: streams.Place{Lat: 10.75, Lon: -20.25}}}
)

func saved(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "TRACK.txt")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t *testing.T, place string, blur float64) *Route {
	t.Helper()
	s, err := OpenRoute(t.Context(), "at", place, blur)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func follow(t *testing.T, s *Route) <-chan streams.Place {
	moves := make(chan streams.Place, 16)
	go s.Follow(t.Context(), func(p streams.Place) { moves <- p })
	return moves
}

func sameFix(a, b geoindex.Fix) bool { return a.Time.Equal(b.Time) && a.Place == b.Place }

func TestFilesAsTheyAreSaved(t *testing.T) {
	for _, text := range []string{gpxWalk, nmeaWalk} {
		utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		for _, content := range []string{text, utf16, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), strings.Replace(text, "a walk", "caf\xe9", 1)} {
			s := open(t, saved(t, content), 0)
			if got := s.Track(setOut.Add(time.Second)); !slices.EqualFunc(got, walk, sameFix) {
				t.Errorf("%.30q gives %v", content, got)
			}
			if later := setOut.AddDate(1, 0, 0); !s.Track(later)[0].Time.Equal(later) {
				t.Error("a track from another time does not begin with the recording")
			}
		}
	}
}

func TestSamples(t *testing.T) {
	for name, want := range map[string]streams.Place{
		"bu353s4.log": {Lat: -37.78479, Lon: 175.31490}, "bu353-glonass.log": {Lat: 55.68659, Lon: 37.62145},
		"around-visnjan-with-car.gpx": {Lat: 45.27352, Lon: 13.71421}, "track-with-empty-segment.gpx": {Lat: 50.77721, Lon: 6.08197},
	} {
		s := open(t, testenv.Sample(t, name), 0)
		if geoindex.Distance(*s.Start, want) > 1 || len(s.track) < 5 || !s.dated {
			t.Errorf("%s starts at %v, with %d fixes", name, *s.Start, len(s.track))
		}
	}
	if _, err := OpenRoute(t.Context(), "at", testenv.Sample(t, "GPSmap-76S.log"), 0); err == nil || !strings.Contains(err.Error(), "simulator") {
		t.Errorf("a simulator's log gives %v", err)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for place, cause := range map[string]string{
		"151,2": "latitude 151", "gone.gpx": "no file", t.TempDir(): "folder", saved(t, ""): "empty", saved(t, "secret\nwords"): "neither GPX nor NMEA",
		saved(t, `<gpx><wpt lat="0" lon="0"/></gpx>`): "0,0", saved(t, "<gpx>\n<wpt lat='151' lon='2'/></gpx>"): "line 2",
		saved(t, "$GPRMC,235957,V,,,,,,,010520,,"): "no fix", saved(t, "$GPGLL,1045.00,N,02015.00,W,000003,A*00"): "checksum",
	} {
		if _, err := OpenRoute(t.Context(), "at", place, 0); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s gives %v, want an error with %q", place, err, cause)
		}
	}
}

func TestLogIsReplayedAtItsPaceThenFollowedAndAlwaysBlurred(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const blur = 700
		path, began := saved(t, nmeaWalk), time.Now()
		s := open(t, path, blur)
		if want := geoindex.Blur(walk[0].Place, blur); *s.Start != want || s.Track(setOut)[0].Place != want {
			t.Errorf("starts at %v, want %v", *s.Start, want)
		}
		moves := follow(t, s)
		if got := <-moves; got != geoindex.Blur(walk[1].Place, blur) || time.Since(began) != 5*time.Second {
			t.Errorf("moved to %v after %v", got, time.Since(began))
		}
		if err := os.WriteFile(path, []byte(nmeaWalk+"$GPGLL,1100.00,N,02000.00,W,000009,A\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := <-moves; got != geoindex.Blur(streams.Place{Lat: 11, Lon: -20}, blur) {
			t.Errorf("the log's growth gave %v", got)
		}
	})
}

func TestGPSDIsFollowedAcrossARestart(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	opened := make(chan struct{})
	go func() {
		for lat := 1; lat <= 2; lat++ {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			if command, _ := bufio.NewReader(conn).ReadString('\n'); strings.HasPrefix(command, "?WATCH=") {
				fmt.Fprintf(conn, `{"class":"VERSION"}
{"class":"TPV","mode":1,"lat":9,"lon":9}
{"class":"TPV","mode":3,"lat":%d,"lon":5}
`, lat)
			}
			<-opened
			conn.Close()
		}
	}()
	s := open(t, "gpsd://"+listener.Addr().String(), 0)
	close(opened)
	if start, next := *s.Start, <-follow(t, s); start != (streams.Place{Lat: 1, Lon: 5}) || next != (streams.Place{Lat: 2, Lon: 5}) {
		t.Errorf("gpsd gave %v, then %v", start, next)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := OpenRoute(ctx, "at", "gpsd://"+listener.Addr().String(), 0); err == nil {
		t.Error("a silent gpsd gave a position")
	}
}

func fuzzTracks(f *testing.F, seed string, parse func(string) ([]geoindex.Fix, bool, error)) {
	f.Add(seed)
	f.Fuzz(func(t *testing.T, text string) {
		track, _, err := parse(text)
		if (err == nil) != (len(track) > 0) {
			t.Fatalf("%d fixes, and error %v", len(track), err)
		}
		for i, fix := range track {
			if !isFix(fix.Place) || (i > 0 && fix.Time.Before(track[i-1].Time)) {
				t.Fatalf("fix %d of %v is off the Earth or out of order", i, track)
			}
		}
	})
}

func FuzzNMEA(f *testing.F) { fuzzTracks(f, nmeaWalk, parseNMEA) }
func FuzzGPX(f *testing.F)  { fuzzTracks(f, gpxWalk, parseGPX) }
