//go:build bench

package adapt

import (
	"image/color"
	"os"
	"path/filepath"
	"testing"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/vantage-p2p/vantage/internal/testenv"
)

var palette = []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}}

// savePlots draws layers over time, side by side, as bin/plots/NAME.svg.
func savePlots(t *testing.T, name string, ours, plain *outcome) {
	canvas := vgsvg.New(26*vg.Centimeter, 8*vg.Centimeter)
	whole := draw.New(canvas)
	whole.FillPolygon(color.White, []vg.Point{whole.Min, {X: whole.Max.X}, whole.Max, {Y: whole.Max.Y}})
	tiles := draw.Tiles{Rows: 1, Cols: 2, PadX: vg.Centimeter, PadRight: vg.Centimeter / 2}
	layersOverTime(t, "Vantage", ours).Draw(tiles.At(whole, 0, 0))
	layersOverTime(t, "Plain PLM", plain).Draw(tiles.At(whole, 1, 0))

	folder := filepath.Join(testenv.Checkout(t), "bin", "plots")
	must(t, os.MkdirAll(folder, 0o755))
	file, err := os.Create(filepath.Join(folder, name+".svg"))
	must(t, err)
	_, err = canvas.WriteTo(file)
	must(t, err)
	must(t, file.Close())
}

func layersOverTime(t *testing.T, title string, o *outcome) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, "seconds", "layers"
	p.Y.Tick.Marker = plot.ConstantTicks{{Value: 1, Label: "1"}, {Value: 2, Label: "2"}, {Value: 3, Label: "3"}, {Value: 4, Label: "4"}, {Value: 5, Label: "5"}}
	p.Legend.Top, p.Legend.TextStyle.Font.Size = true, 9
	for i, steps := range o.steps {
		// Lines are set a little apart, so that equal ones all show.
		apart := 0.07 * (float64(i) - float64(len(o.steps)-1)/2)
		var points plotter.XYs
		for _, s := range steps {
			points = append(points, plotter.XY{X: s.At.Seconds(), Y: float64(s.Top+1) + apart})
		}
		line, err := plotter.NewLine(append(points, plotter.XY{X: o.length.Seconds(), Y: points[len(points)-1].Y}))
		must(t, err)
		line.StepStyle, line.Color, line.Width = plotter.PostStep, palette[i], 1.3
		p.Add(line)
		p.Legend.Add(o.seats[i].String(), line)
	}
	p.X.Min, p.Y.Min, p.Y.Max = 0, 0.5, 7
	return p
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
