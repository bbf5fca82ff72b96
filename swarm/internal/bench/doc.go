// Package bench holds the mesh's benchmarks, behind the build tag "bench".
// docs/performance.md gives their method and their results.
package bench
