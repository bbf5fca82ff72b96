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
// # Machines
//
// A [Machine] has a line, a [Position], UDP sockets, and perhaps a [NAT] in front
// of it. A whole node can run on one. A [Host] is a machine with a bare libp2p
// host on it, and a [Pipe] is an ideal reliable stream between two machines.
//
// # Repeatability
//
// The seed fixes keys, addresses and each link's sequence of losses. The order
// in which goroutines run is not fixed, so runs agree closely but not exactly.
//
// Virtual time stands still while any goroutine waits for a [sync.Mutex]. Code
// that holds one while it waits for the network therefore hangs.
package simlink
