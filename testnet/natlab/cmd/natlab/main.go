// Command natlab runs a public node and homes of every kind in a sealed lab, with
// a camera in the first home and a viewer in each of the others. It shows what
// netcheck says in each and how the video gets there, until Ctrl-C.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

func main() {
	program := flag.String("node", "bin/node", "the node program")
	source := flag.String("source", "", "a video file to publish (default: a test picture, made by ffmpeg)")
	homes := flag.String("homes", "nat,nat,symmetric-nat,double-nat,udp-blocked,firewalled", "the kind of each site; the first has the camera")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *program, *source, strings.Split(*homes, ","))
	interrupted := ctx.Err() != nil
	stop()
	if err != nil && !interrupted {
		fmt.Fprintln(os.Stderr, "natlab:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, program, source string, homes []string) (err error) {
	if os.Geteuid() != 0 {
		return errors.New("network namespaces take root; run this with sudo")
	}
	for _, name := range append(natlab.Programs(), program) {
		if _, err := exec.LookPath(name); err != nil {
			return fmt.Errorf("%s is missing; `make build` makes the node, and `make test` installs the rest", name)
		}
	}
	town, err := newTown(program)
	if err != nil {
		return err
	}
	defer town.close()
	if source == "" {
		if source, err = town.testPicture(); err != nil {
			return err
		}
	}
	if err := town.populate(ctx, homes, source); err != nil {
		return err
	}
	fmt.Print(town.instructions())
	for shown := ""; ; {
		if table := town.table(); table != shown && ctx.Err() == nil {
			fmt.Print("\n", table)
			shown = table
		}
		if !tasks.Sleep(ctx, 2*time.Second) {
			return nil
		}
	}
}
