// Package quality sets a [Stage] for the tests and benchmarks of how quality
// follows the link: real libp2p hosts behind a simulated line.
package quality
