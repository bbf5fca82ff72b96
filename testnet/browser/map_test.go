package browser_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

// holdBackImages notes the images that the page wants from other hosts, and
// keeps the browser from asking for them.
const holdBackImages = `
	window.heldBack = [];
	const src = Object.getOwnPropertyDescriptor(HTMLImageElement.prototype, "src");
	Object.defineProperty(HTMLImageElement.prototype, "src", {...src, set(url) {
		if (/^https?:/.test(url) && !url.startsWith(location.origin)) heldBack.push(url);
		else src.set.call(this, url);
	}});`

// elsewhere lists what the page has asked of other hosts, or tried to.
const elsewhere = `[...heldBack, ...performance.getEntriesByType("resource").map((e) => e.name).filter((url) => !url.includes(location.origin))]`

// colourful tells a decoded test picture from a blank one.
const colourful = `((img) => {
	if (!img?.naturalWidth) return false;
	const c = new OffscreenCanvas(8, 1).getContext("2d");
	c.drawImage(img, 0, 0, 8, 1);
	return new Set(c.getImageData(0, 0, 8, 1).data).size > 6;
})`

func named(town string) string {
	return fmt.Sprintf(`$$(".town").some((e) => e.textContent == %q)`, town)
}

func find(page *browser.Page, text string) {
	page.Await(`$(".place input") && ($(".place input").value = "", true)`)
	page.Type(".place input", text+kb.Enter)
}

func TestMapShowsThePlace(t *testing.T) {
	cameras := proc.Start(t)
	browser.NeedMap(t, cameras)
	viewer := proc.Start(t, "--join", cameras.Addr(), "--gateway", "127.0.0.1:0", "--gateway-for", cameras.Peer)
	clip := proc.Clip(t, "clip.mp4", 2)
	cameras.Publish(clip, "--loop", "--title", "Harbour", "--at", harbour)
	cameras.Publish(clip, "--import", "--copies", "0", "--title", "Große Freiheit", "--at", "Wandsbek").Succeed()
	opera := cameras.Publish(clip, "--loop", "--title", "Opéra Garnier", "--at", "paris")
	if note := opera.Stderr(); !strings.Contains(note, "FR, the largest") {
		t.Errorf("publish does not say which Paris it took: %q", note)
	}
	proc.Eventually(t, "the listings", func() bool { return len(viewer.Search("--near", "HAMBURG")) == 2 })
	if found := viewer.Search("--near", "hamburg, de", "--text", "grosse", "--limit", "1"); len(found) != 1 || found[0].Live {
		t.Errorf("a search by title finds %v", found)
	}

	page := browser.Start(t)
	page.Inject(holdBackImages)
	for _, url := range []string{viewer.HTTP, viewer.Gateway} {
		page.Visit(url)
		find(page, "hamburg, germany")
		page.Await(listed(2) + ` && $(".streams").innerText.includes("2 km from Hamburg") && ` + named("Hamburg"))
		page.Await(`$$(".streams img, .pin img").filter(` + colourful + `).length == 4`)
		if streams := viewer.Status().Streams; len(streams) > 0 {
			t.Errorf("pictures made the node join %v", streams)
		}

		find(page, "Paris")
		page.Click(".found .other")
		page.Await(listed(0) + ` && ` + named("Paris"))
		find(page, "garnier opera")
		page.Await(colourful + `($(".found .entry img"))`)

		if asked := browser.Eval[[]string](page, elsewhere); len(asked) > 0 {
			t.Errorf("with no click, the page asks for %v", asked)
		}
		page.Type(".place input", kb.Escape)
		page.Await(`/OpenStreetMap will see your IP/.test($("button.streets").innerText)`)
		page.Click("button.streets")
		page.Await(`heldBack.length > 0 && ` + elsewhere + `.every((url) => url.startsWith("https://tile.openstreetmap.org/"))`)
		page.Click("button.streets")
		page.Await(`!$(".openstreetmap")`)
	}
	find(page, "garnier")
	page.Click(".found .entry")
	page.AwaitPlaying(video)
	page.Await(listed(1))
}

// writeArchive makes a PMTiles file that has one tile everywhere, up to zoom 12.
func writeArchive(t *testing.T, tileType byte, tile []byte) string {
	const headerSize, maxZoom, tiles = 127, 12, (1<<26 - 1) / 3
	var directory []byte // one entry: its first tile, run, length, and offset plus one
	for _, n := range []int{1, 0, tiles, len(tile), 1} {
		directory = binary.AppendUvarint(directory, uint64(n))
	}
	metadata := []byte(`{"attribution": "<b>Surveyors</b> <img src=x>"}`)
	header, offset := []byte("PMTiles\x03"), headerSize
	for _, section := range [][]byte{directory, metadata, nil, tile} {
		header = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(header, uint64(offset)), uint64(len(section)))
		offset += len(section)
	}
	header = append(append(header, make([]byte, 24)...), 1, 1, 1, tileType, 0, maxZoom) // clustered, not compressed
	for _, degrees := range []int32{-180, -85, 180, 85} {
		header = binary.LittleEndian.AppendUint32(header, uint32(degrees*1e7))
	}
	path := filepath.Join(t.TempDir(), "city.pmtiles")
	if err := os.WriteFile(path, slices.Concat(header, make([]byte, headerSize-len(header)), directory, metadata, tile), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// roadTile is a Mapbox vector tile with one major road from corner to corner.
func roadTile() []byte {
	field := func(number protowire.Number, value ...byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), value)
	}
	const isLine, version2, moveTo, lineTo = "\x18\x02", "\x78\x02", 9, 10
	road := slices.Concat(field(2, 0, 0), []byte(isLine), field(4, moveTo, 0, 0, lineTo, 0x80, 0x40, 0x80, 0x40))
	return field(3, slices.Concat([]byte(version2), field(1, []byte("roads")...), field(2, road...),
		field(3, []byte("kind")...), field(4, field(1, []byte("major_road")...)...))...)
}

func TestStreetsFromAFile(t *testing.T) {
	var picture bytes.Buffer
	if err := png.Encode(&picture, image.NewPaletted(image.Rect(0, 0, 256, 256), color.Palette{color.Black})); err != nil {
		t.Fatal(err)
	}
	start := func(tileType byte, tile []byte) *proc.Node {
		return proc.Start(t, "--tiles", writeArchive(t, tileType, tile))
	}
	raster, vector := start(2, picture.Bytes()), start(1, roadTile())
	browser.NeedMap(t, raster)
	page := browser.Start(t)
	page.Inject(holdBackImages)
	for node, drawn := range map[*proc.Node]string{
		raster: `$("img.leaflet-tile")?.naturalWidth == 256`,
		vector: `$$("canvas.leaflet-tile-loaded").some((tile) => {
			const [r, g, b] = tile.getContext("2d").getImageData(100, 100, 1, 1).data;
			return r > b + 30; // a road's colour
		})`,
	} {
		page.Open(node, "/")
		find(page, harbour)
		page.Await(drawn + ` && $(".leaflet-control-attribution").innerText.includes("Surveyors") && !$("b, img[src=x], button.streets")`)
		if asked := browser.Eval[[]string](page, elsewhere); len(asked) > 0 {
			t.Errorf("the page asks for %v", asked)
		}
	}
}
