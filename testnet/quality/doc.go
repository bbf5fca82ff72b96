// Package quality tests how quality follows the link, on real libp2p hosts behind
// a simulated line and on real processes behind a shaped one. The benchmark in
// testnet/bench/adapt shares its [Stage].
package quality
