package app

import (
	"errors"
	"fmt"
)

// The kinds of error that callers tell apart, with [errors.Is].
var (
	ErrInvalid  = errors.New("the request makes no sense")
	ErrNotFound = errors.New("there is no such thing")
	ErrConflict = errors.New("that cannot be done as things stand")
	ErrLimit    = errors.New("the node is at one of its limits")
	ErrSource   = errors.New("the source cannot be published")
)

var errStopping = errors.New("the node is stopping")

// kindError has a kind that does not show in its message.
type kindError struct{ kind, cause error }

func (e kindError) Error() string   { return e.cause.Error() }
func (e kindError) Unwrap() []error { return []error{e.kind, e.cause} }

// Errorf is [fmt.Errorf] for an error of the given kind.
func Errorf(kind error, format string, args ...any) error {
	return kindError{kind, fmt.Errorf(format, args...)}
}

// badFlag blames a flag, or the API's parameter of the same name.
func badFlag(name string, err error) error { return Errorf(ErrInvalid, "--%s: %w", name, err) }
