// Package adapt repeats the three experiments of the layer-drop negotiation,
// beside plain PLM, and plots layers over time. Its tests need the build tag
// bench.
package adapt
