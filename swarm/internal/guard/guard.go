// Package guard keeps a panic over one message or one stream from ending the process.
package guard

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// ErrPanic is wrapped by the error that a panic is turned into.
var ErrPanic = errors.New("a fault in Vantage")

// Run returns f's error, or its panic as one.
func Run(f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v\n%s", ErrPanic, cause, debug.Stack())
		}
	}()
	return f()
}

// Do returns f's panic as an error.
func Do(f func()) error { return Run(func() error { f(); return nil }) }
