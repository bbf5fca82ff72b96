package media

import (
	"context"
	"io"
)

// Interruptible lets a source close while a read blocks, as one of standard input
// does. The copying goroutine ends when that read does.
func Interruptible(ctx context.Context, open func() (io.ReadCloser, error)) io.ReadCloser {
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(ErrClosed) })
	go func() {
		input, err := open()
		if err == nil {
			defer func() { _ = input.Close() }()
			defer context.AfterFunc(ctx, func() { _ = input.Close() })()
			_, err = io.Copy(w, input)
		}
		w.CloseWithError(err)
	}()
	return r
}
