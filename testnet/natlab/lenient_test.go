//go:build !bench

package natlab_test

const strict, scenariosAtOnce = false, "4"
