package basemap

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// archive returns a header with ten bytes of tiles after it, and one byte changed.
func archive(at int, value byte) []byte {
	b := make([]byte, headerSize+10)
	copy(b, "PMTiles\x03")
	b[tileDataAt], b[tileDataAt+8], b[tileTypeAt] = headerSize, 10, firstType
	b[at] = value
	return b
}

var good = archive(compressionAt, gzipped)

func write(t *testing.T, contents []byte) string {
	path := filepath.Join(t.TempDir(), "Köln 50%.pmtiles")
	if err := os.WriteFile(path, contents, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCheckTiles(t *testing.T) {
	for tiles, cause := range map[string]string{
		"":                                   "",
		"https://tiles.test/{z}/{x}/{y}.png": "",
		write(t, good):                       "",
		"https://tiles.test/world.pmtiles":   "must be a file",
		"missing.pmtiles":                    "no file",
		t.TempDir():                          "not a file",
		write(t, nil):                        "not a PMTiles",
		write(t, []byte("SQLite format 3")):  "MBTiles",
		write(t, good[:50]):                  "cut short",
		write(t, good[:len(good)-1]):         "cut short",
		write(t, archive(versionAt, 4)):      "version 3",
		write(t, archive(compressionAt, 4)):  "Zstandard",
		write(t, archive(tileTypeAt, 9)):     "type 9",
	} {
		if err := CheckTiles(tiles); (err == nil) != (cause == "") || (err != nil && !strings.Contains(err.Error(), cause)) {
			t.Errorf("%q gives %v, not %q", tiles, err, cause)
		}
	}
}

func get(tiles, path string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil)
	r.Header.Set("Range", "bytes=2-6")
	Handler(tiles).ServeHTTP(w, r)
	return w
}

func TestArchiveIsServedByRange(t *testing.T) {
	path := write(t, good)
	if w := get(path, TileURL(path)); w.Code != http.StatusPartialContent || w.Body.String() != "Tiles" {
		t.Errorf("status %d, with %q", w.Code, w.Body)
	}
	if w := get("", archivePath); w.Code != http.StatusNotFound {
		t.Errorf("with no file, status %d", w.Code)
	}
}

func TestTowns(t *testing.T) {
	var labels []label
	if err := json.Unmarshal(get("", "/map/towns/8/135/82").Body.Bytes(), &labels); err != nil || len(labels) != townsPerTile || labels[0].Name != "Hamburg" {
		t.Errorf("Hamburg's tile has %v (%v)", labels, err)
	}
	for _, tile := range []string{"1/2/0", "1/0/-1", "99/0/0", "a/b/c"} {
		if w := get("", "/map/towns/"+tile); w.Code != http.StatusNotFound {
			t.Errorf("tile %s has status %d", tile, w.Code)
		}
	}
}

func FuzzHeader(f *testing.F) {
	f.Add(good)
	f.Fuzz(func(t *testing.T, file []byte) {
		if checkHeader(io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file)))) == nil && !bytes.HasPrefix(file, []byte("PMTiles\x03")) {
			t.Errorf("%q passes as an archive", file)
		}
	})
}
