// Package quality sets a [Stage] for the tests and benchmarks of how quality
// follows the link: whole nodes behind a simulated line.
package quality
