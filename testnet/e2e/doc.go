// Package e2e tests the node program as its users run it: real processes on
// loopback, with ffmpeg as the encoder and the player.
package e2e
