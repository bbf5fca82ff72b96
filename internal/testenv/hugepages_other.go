//go:build !linux

package testenv

// UseHugePages has an effect only on Linux.
func UseHugePages(int64) {}
