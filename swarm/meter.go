package swarm

import (
	"io"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// MeterWriter is [Mesh.Meter] for a connection outside libp2p, such as a web server's.
func (m *Mesh) MeterWriter(w io.Writer) io.Writer { return meteredWriter{m, w} }

// Reserve promises a part of [Config.Upload] to viewers who are fed through
// [Mesh.MeterWriter]. The mesh no longer offers that part to other peers.
func (m *Mesh) Reserve(rate streams.Bitrate) { m.locked(func(mesh.Time) { m.node.Reserve(rate) }) }

type meteredWriter struct {
	mesh *Mesh
	w    io.Writer
}

func (m meteredWriter) Write(b []byte) (written int, err error) {
	for written < len(b) && err == nil {
		var n int
		if n, err = m.mesh.spend(mesh.Direct, len(b)-written, len(b) <= promptWrite); err == nil {
			n, err = m.w.Write(b[written : written+n])
			written += n
		}
	}
	return written, err
}
