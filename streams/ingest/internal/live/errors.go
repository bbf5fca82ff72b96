package live

import (
	"errors"
	"fmt"
	"io"
	"net"
)

// Plain puts the ways in which a connection ends into a user's words.
func Plain(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the connection was closed")
	}
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return fmt.Errorf("nothing came for %v", Silence)
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		if failure.Op == "dial" {
			return fmt.Errorf("%w; check the address, and that the camera is on", failure.Err)
		}
		return failure.Err
	}
	return err
}
