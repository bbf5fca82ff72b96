//go:build bench

package natlab_test

const strict, scenariosAtOnce = true, "1"
