// Package cameras tests video as it really comes, from each source through
// signing and playback to each output, against what ffmpeg decodes.
package cameras
