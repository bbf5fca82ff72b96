// Package basemap serves what the page's map draws under the streams: towns'
// names, and the PMTiles file that --tiles may name. None of it tells of the node.
package basemap

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"net/http"
	"os"
	"strconv"
	"strings"

	"github.com/vantage-p2p/vantage/internal/towns"
)

const (
	// Path begins every route of [Handler].
	Path        = "/map/"
	archivePath = Path + "tiles.pmtiles"

	// townsPerTile is more names than fit on a tile of 512 pixels.
	townsPerTile = 40
	maxZoom      = 20
)

// isFile reports whether a value of --tiles names a file. A URL has a scheme, or
// at least the placeholders of a pattern.
func isFile(tiles string) bool {
	return tiles != "" && !strings.Contains(tiles, "://") && !strings.Contains(tiles, "{z}")
}

// TileURL is where the page finds the tiles that --tiles names.
func TileURL(tiles string) string {
	if isFile(tiles) {
		return archivePath
	}
	return tiles
}

// CheckTiles finds what is wrong with a value of --tiles.
func CheckTiles(tiles string) error {
	if !isFile(tiles) {
		if strings.HasSuffix(strings.ToLower(tiles), ".pmtiles") {
			return errors.New("a PMTiles archive must be a file on this machine; download it, or a part with `pmtiles extract`")
		}
		return nil
	}
	file, err := openArchive(tiles)
	if err != nil {
		return err
	}
	return file.Close()
}

// openArchive opens a file only if it is a whole PMTiles archive, version 3.
func openArchive(path string) (*os.File, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no file %q; give a .pmtiles file, or a URL such as https://HOST/{z}/{x}/{y}.png", path)
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%q is not a file; give a .pmtiles file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := checkHeader(io.NewSectionReader(file, 0, info.Size())); err != nil {
		_ = file.Close() // it was only read
		return nil, fmt.Errorf("%q %w", path, err)
	}
	return file, nil
}

// Handler serves the routes under [Path]. tiles is the value of --tiles.
func Handler(tiles string) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+Path+"towns/{z}/{x}/{y}", serveTowns)
	if isFile(tiles) {
		mux.HandleFunc("GET "+archivePath, func(w http.ResponseWriter, r *http.Request) { serveArchive(w, r, tiles) })
	}
	return mux
}

// serveArchive opens the file anew each time, so that it can be replaced while the node runs.
func serveArchive(w http.ResponseWriter, r *http.Request, path string) {
	file, err := openArchive(path)
	if err != nil {
		http.Error(w, "the file of map tiles cannot be read", http.StatusServiceUnavailable)
		return
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		http.Error(w, "the file of map tiles cannot be read", http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "application/vnd.pmtiles")
	w.Header().Set("ETag", fmt.Sprintf(`"%x-%x"`, info.ModTime().UnixNano(), info.Size()))
	http.ServeContent(w, r, "", info.ModTime(), file)
}

type label struct {
	Name       string  `json:"name"`
	Lat        float64 `json:"lat"`
	Lon        float64 `json:"lon"`
	Population int     `json:"population"`
	District   bool    `json:"district,omitempty"`
}

// serveTowns gives the largest towns in one tile of the Web Mercator grid.
func serveTowns(w http.ResponseWriter, r *http.Request) {
	z, errZ := strconv.ParseUint(r.PathValue("z"), 10, 32)
	x, errX := strconv.ParseUint(r.PathValue("x"), 10, 32)
	y, errY := strconv.ParseUint(r.PathValue("y"), 10, 32)
	if errors.Join(errZ, errX, errY) != nil || z > maxZoom || max(x, y) >= 1<<z {
		http.NotFound(w, r)
		return
	}
	tiles := math.Exp2(float64(z))
	lon := func(x uint64) float64 { return float64(x)/tiles*360 - 180 }
	lat := func(y uint64) float64 { return math.Atan(math.Sinh(math.Pi*(1-2*float64(y)/tiles))) * 180 / math.Pi }
	labels := []label{}
	for _, t := range towns.Largest(lon(x), lat(y+1), lon(x+1), lat(y), townsPerTile) {
		labels = append(labels, label{t.Name, t.Place.Lat, t.Place.Lon, t.Population, t.District})
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "max-age=86400")
	_ = json.NewEncoder(w).Encode(labels) // a failure means that the browser has gone
}
