// Package swarm carries live streams from a publisher to any number of viewers,
// each of which passes them on.
//
// A [Mesh] binds the protocol to a libp2p host. [Mesh.Publish] makes the host a
// stream's root, and [Mesh.Watch] gives a stream's verified pieces, for package
// playback to turn into frames. docs/protocol.md specifies what peers say.
package swarm
