// Package mesh decides who sends which piece to whom.
//
// A [Node] is a state machine: messages, link changes and the time go in, and
// an [Output] comes out. It has no sockets, goroutines, clock or global
// randomness, so the libp2p driver and the event simulator run the same code.
//
// Partners keep each other up to date with one idempotent message, [State]:
// what the sender holds, what it wants, and its answers to the receiver's
// wants. A granted want is a standing pull on one substream. Losing or
// repeating a State does no harm, because the next one says it all again.
//
// docs/architecture.md explains the design, and docs/protocol.md the rules
// that another implementation must keep.
package mesh
