package wire

import "fmt"

// Contain, when deferred, turns a panic into an error, so that a message which
// trips a parser, ours or a library's, ends one exchange and not the node.
func Contain(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("a peer's message could not be handled: %v", cause)
	}
}
