// Package lane measures the lane through the whole mesh, on and off. Its
// tests need the build tag bench; docs/performance.md has the results.
package lane
