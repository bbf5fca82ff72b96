//go:build js

package main

import (
	"context"
	"io"
	"syscall/js"

	"github.com/vantage-p2p/vantage/internal/pieces"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
)

// openPieces plays a private stream outside the mesh: a recording, or a live one in
// a browser without WebRTC. It returns a Pieces of wasm.d.ts.
func openPieces(id streams.ID, key string, whole bool, host js.Value) js.Value {
	r, w := io.Pipe()
	ctx, stop := context.WithCancel(context.Background())
	go play(ctx, pieces.NewFeed(id, r), key, playback.Config{Whole: whole, Delay: tab.Delay}, host)

	var take, closeFunc js.Func
	take = js.FuncOf(func(_ js.Value, args []js.Value) any {
		if args[0].IsUndefined() {
			return w.Close() == nil
		}
		_, err := w.Write(fromJS(args[0])) // the player reads it without waiting for the page
		return err == nil
	})
	closeFunc = js.FuncOf(func(js.Value, []js.Value) any {
		stop()
		take.Release()
		closeFunc.Release()
		return nil
	})
	return js.ValueOf(map[string]any{"take": take, "close": closeFunc})
}
