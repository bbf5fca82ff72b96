//go:build bench

package bench

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"

	"github.com/vantage-p2p/vantage/internal/testenv"
)

// chart is a line plot, which is saved in bin.
type chart struct {
	*plot.Plot
	t     *testing.T
	lines int
}

func newChart(t *testing.T, title, x, y string) *chart {
	c := &chart{Plot: plot.New(), t: t}
	c.Title.Text, c.X.Label.Text, c.Y.Label.Text = title, x, y
	c.Add(plotter.NewGrid())
	return c
}

func (c *chart) logX(ticks ...plot.Tick) {
	c.X.Scale, c.X.Tick.Marker = plot.LogScale{}, plot.ConstantTicks(ticks)
}

func (c *chart) line(name string, points plotter.XYs) {
	l, err := plotter.NewLine(points)
	if err != nil {
		c.t.Fatal(err)
	}
	l.Color, l.Dashes, l.Width = plotutil.DarkColors[c.lines], plotutil.Dashes(c.lines), vg.Points(1.5)
	c.lines++
	c.Add(l)
	c.Legend.Add(name, l)
}

func (c *chart) save(name string) {
	folder := filepath.Join(testenv.Checkout(c.t), "bin")
	if err := errors.Join(os.MkdirAll(folder, 0o755), c.Save(16*vg.Centimeter, 9*vg.Centimeter, filepath.Join(folder, name+".svg"))); err != nil {
		c.t.Fatal(err)
	}
}
