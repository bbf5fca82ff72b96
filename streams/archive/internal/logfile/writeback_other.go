//go:build !linux

package logfile

// WriteBack does nothing: only Linux lets a program start writing without waiting for it.
func WriteBack(string, int64, int64) {}
