// Package playback turns a stream's pieces into frames that a decoder can use.
//
// A frame goes out as soon as it is complete and in decode order. A missing one
// is waited for until a deadline; then it is given up, with everything that
// depends on it, so the picture may freeze but is never corrupt. Deadlines run
// on the viewer's clock alone.
//
// [Buffer] makes these decisions and does no I/O. [Player] drives one from a
// [streams.Feed] into an [Output]; the subpackages hold one output each.
package playback
