package parse

import (
	"fmt"
	"net"
	"strconv"

	"github.com/vantage-p2p/vantage/internal/errkind"
)

// CheckHostPort checks the value of a flag that says where to listen. It may be empty.
func CheckHostPort(flag, value string) error {
	_, port, _ := net.SplitHostPort(value)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil && value != "" {
		return errkind.Flag(flag, fmt.Errorf("%q is not HOST:PORT; try 127.0.0.1:0 for a free port", value))
	}
	return nil
}
