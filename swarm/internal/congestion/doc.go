// Package congestion decides how fast live video may be sent. Sent packets and
// receivers' feedback go in, and rates come out. It has no clock or socket.
//
// The algorithm is the rate control of GCC (draft-ietf-rmcat-gcc-02), with the
// probing that WebRTC adds to it. As in RFC 8699, flows that share a bottleneck
// share a controller: each [Path] has one for a queue that only it meets, and the
// [Uplink] has one for a queue that they all meet.
//
// docs/protocol/sending.md says where it departs from the draft, and why.
package congestion
