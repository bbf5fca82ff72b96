// Package archive keeps recordings on disk.
//
// A [Recording] is an append-only file of a stream's signed pieces. The files
// are the truth: the index beside them only makes them quick to search, and is
// rebuilt from them when it is lost or damaged. A recording may have gaps, and
// takes frames in any order, so damage is mended as a gap is filled: by giving
// a [Writer] the missing pieces from someone who has them. A recording whose
// stream has a retention time is spread over several files, and [Recording.Trim]
// deletes the oldest.
//
// The archive checks checksums, not signatures. Give it only what has been
// verified. The format is specified in docs/archive-format.md.
package archive
