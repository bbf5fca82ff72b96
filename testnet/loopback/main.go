// Loopback runs a small network of real node processes on this machine: a
// gateway to join through, cameras and viewers. It is what testnet/run and make demo start.
package main

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/alecthomas/kong"
)

//go:generate ./make-clip
//go:embed clip.mp4
var clip []byte

// maxNodes keeps a slip of the finger from swamping the machine.
const maxNodes = 200

type options struct {
	Cameras   int    `default:"3" help:"How many nodes publish."`
	Viewers   int    `default:"9" help:"How many nodes watch. Two in three take the first camera."`
	Source    string `type:"existingfile" placeholder:"FILE" help:"The video that the cameras loop. Default: a built-in clip."`
	Upload    string `placeholder:"RATE" help:"Each camera's and viewer's --upload. Default: estimated."`
	Node      string `placeholder:"PROGRAM" help:"The node program. Default: the one beside this."`
	Bootstrap string `default:"bootstrap" help:"The file to write the first node's address to."`
}

func (o *options) Validate() error {
	if o.Cameras < 1 || o.Viewers < 0 || o.Cameras > maxNodes || o.Viewers > maxNodes-o.Cameras {
		return fmt.Errorf("give at least one camera, and at most %d cameras and viewers", maxNodes)
	}
	return nil
}

func main() {
	var o options
	parsed := kong.Parse(&o, kong.Name("testnet/run"), kong.Description("Run real Vantage nodes on loopback until Ctrl-C."))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	if err := run(ctx, o); ctx.Err() == nil {
		parsed.FatalIfErrorf(err)
	}
}

func run(ctx context.Context, o options) error {
	folder, err := os.MkdirTemp("", "vantage-testnet-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if o.Node == "" {
		self, err := os.Executable()
		if err != nil {
			return err
		}
		o.Node = filepath.Join(filepath.Dir(self), "node")
	}
	if o.Source == "" {
		o.Source = filepath.Join(folder, "clip.mp4")
		if err := os.WriteFile(o.Source, clip, 0o600); err != nil {
			return err
		}
	}

	n := &network{options: o, folder: folder}
	defer n.stop()
	if err := n.start(ctx); err != nil {
		return err
	}
	return n.show(ctx)
}
