// Package simlink runs real libp2p hosts, speaking real QUIC, over simulated
// links. Inside [testing/synctest] they run in virtual time, so a result does
// not depend on how busy the machine is.
//
// # Links
//
// A packet crosses its sender's uplink and its receiver's downlink, and between
// them the shared links of any [Site] that it leaves or enters. Each [Link] is
// what a plain home router is: one first-in, first-out queue for all flows,
// which is drained at the link's rate and drops what arrives while it is full.
// So load shows first as delay, then as loss, and flows compete. Radio loss
// comes after the queue, and a packet lost that way has used the link's time.
// Rates and counts are of IPv4 packets, and those over 1500 bytes are dropped.
//
// The sockets are those of github.com/marcopolo/simnet. Its links are not used:
// they cannot change during a run, and they queue each flow apart, which hides
// what one flow does to another.
//
// # Repeatability
//
// The seed fixes keys, addresses and each link's sequence of losses. The order
// in which goroutines run is not fixed, so runs agree closely but not exactly.
//
// Virtual time stands still while any goroutine waits for a [sync.Mutex]. Code
// that holds one while it waits for the network therefore hangs.
package simlink
