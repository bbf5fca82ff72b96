//go:build js

// Command wasm is what a tab's Worker runs: the mesh, the playback buffer and the
// MP4 writer. It sets the global function openTab, whose types are in
// internal/web/page/src/tab/wasm.d.ts.
package main

import (
	"runtime/debug"
	"syscall/js"
)

func main() {
	// The heap is a few megabytes, and a collection stops the one thread there is.
	debug.SetGCPercent(300)
	js.Global().Set("openTab", js.FuncOf(func(_ js.Value, args []js.Value) any {
		s, err := open(args[0].String(), args[1].String(), args[2].Int(), args[3])
		if err != nil {
			return err.Error()
		}
		return s.methods()
	}))
	select {}
}

var uint8Array = js.Global().Get("Uint8Array")

func toJS(b []byte) js.Value {
	array := uint8Array.New(len(b))
	js.CopyBytesToJS(array, b)
	return array
}

func fromJS(array js.Value) []byte {
	b := make([]byte, array.Length())
	js.CopyBytesToGo(b, array)
	return b
}
