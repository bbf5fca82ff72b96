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
// A node's links, budget, scheduler and downlink serve all of its streams. For
// each stream it has a swarm, whose parts are:
//
//	partnerSet  the members that States are exchanged with
//	parentSet   the standing pulls that we hold; picker ranks the candidates
//	childSet    the standing pulls that we serve; slotTable shares out the upload
//	buffer      the pieces; repairer and parityState recover the missing ones
//	gossip      the other members that we know of
//	quality     how many layers we take
//	shedder     the frames that a root leaves out
//	help        a server's part as a helper
//
// docs/architecture.md explains the design, and docs/protocol.md the rules
// that another implementation must keep.
package mesh
