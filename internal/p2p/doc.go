// Package p2p is a node's libp2p host: its identity and transports, how it joins
// the network and dials, and which connections it closes.
//
// Package reach finds out how the host can be reached, and punches holes. Package
// relay holds its reservations, and forwards circuits for others.
package p2p
