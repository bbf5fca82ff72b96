// Package quality tests how quality follows the link, on real libp2p hosts behind
// a simulated line. The benchmark in
// testnet/bench/adapt shares its [Stage].
package quality
