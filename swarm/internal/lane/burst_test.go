package lane

import (
	"errors"
	"net"
	"slices"
	"testing"
)

// segmenter notes the size of each write, and segments only if it is able to.
type segmenter struct {
	net.PacketConn
	able   bool
	writes []int
}

func (s *segmenter) Divert(func([]byte)) {}

func (s *segmenter) WriteSegments(b []byte, _ int, to *net.UDPAddr) error {
	if !s.able {
		return errors.ErrUnsupported
	}
	_, err := s.WriteTo(b, to)
	return err
}

func (s *segmenter) WriteTo(b []byte, _ net.Addr) (int, error) {
	s.writes = append(s.writes, len(b))
	return len(b), nil
}

func TestDatagramsGoOneByOneWhereTheyCannotGoTogether(t *testing.T) {
	for able, want := range map[bool][]int{true: {300}, false: {100, 100, 100}} {
		s := &segmenter{able: able}
		if writeSegments(s, make([]byte, 300), 100, &net.UDPAddr{}); !slices.Equal(s.writes, want) {
			t.Errorf("able %v: wrote %v", able, s.writes)
		}
	}
}
