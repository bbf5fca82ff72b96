// Package hostile holds the tests in which peers misbehave on real libp2p
// connections: in a crowd on simulated links, and against a node's process.
package hostile
