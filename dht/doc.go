// Package dht finds peers in a Kademlia network: the servers closest to a key,
// a peer's addresses, and the members of a group such as a stream's swarm.
//
// go-libp2p-kad-dht keeps the routing table and answers FIND_NODE. Lookups are
// made here, because they must step around silent peers in a fraction of a
// second. Membership records are kept here too, so that they are bounded, can
// be withdrawn, and need no agreement on the time.
//
// A DHT has no bootstrap list. It joins through whichever peers its host
// connects to, and speaks only under its own protocol prefix.
//
// The protocol is specified in docs/protocol/index.md.
package dht
