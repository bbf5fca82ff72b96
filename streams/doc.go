// Package streams defines what a stream is, and does no I/O.
//
// An [Author] cuts a camera's frames into signed pieces. Anyone who holds the
// stream's [Descriptor], which its [ID] certifies, can verify a [Piece] on its
// own and pass it on without waiting for the rest of its frame. [JoinFrame]
// turns pieces back into a [Frame], and a signed [End] closes the stream. A
// [Deputy] signs pictures that it makes for the publisher, under a delegation.
//
// The byte formats are specified in docs/protocol.md.
package streams
