// Package fec makes redundant data, and recovers lost data from it. It does no
// I/O.
//
// [Parity] and [Recover] protect a group of byte strings of unequal size against
// the loss of any one, in the manner of RFC 2733. A [Code] cuts one message into
// Reed–Solomon shards, of which any large enough set gives it back.
//
// Neither detects forgery: whoever supplies one input chooses the output. Verify
// what is recovered by other means, such as a signature.
package fec
