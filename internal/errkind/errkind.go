// Package errkind sorts errors into the few kinds that callers tell apart. The
// API makes an HTTP status of a kind, and the commands an exit code.
package errkind

import (
	"errors"
	"fmt"
)

// A Kind is matched with [errors.Is].
type Kind string

// The kinds of error.
const (
	Invalid  Kind = "the request makes no sense"
	Denied   Kind = "that needs a key"
	NotFound Kind = "there is no such thing"
	Conflict Kind = "that cannot be done as things stand"
	Limit    Kind = "the node is at one of its limits"
	Source   Kind = "the source cannot be published"
)

func (k Kind) Error() string { return string(k) }

// Wrap gives err the kind, and leaves its message as it is.
func (k Kind) Wrap(err error) error { return wrapped{k, err} }

// Errorf is [fmt.Errorf] for an error of this kind.
func (k Kind) Errorf(format string, args ...any) error { return k.Wrap(fmt.Errorf(format, args...)) }

// Flag blames a flag, or the API's parameter of the same name.
func Flag(name string, err error) error { return Invalid.Errorf("--%s: %w", name, err) }

// Cause returns the innermost error, for a message that names the file or address itself.
func Cause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}

type wrapped struct{ kind, cause error }

func (e wrapped) Error() string   { return e.cause.Error() }
func (e wrapped) Unwrap() []error { return []error{e.kind, e.cause} }
