// Package reach finds out how the internet can connect to a node, and improves on
// that with port mappings and hole punching.
//
// libp2p's AutoNAT wants several public peers and takes minutes. A [Monitor] has to
// work in seconds with one, so it has a probe protocol of its own.
package reach
