// Package guard keeps a panic over what one peer sent from ending the process.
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
