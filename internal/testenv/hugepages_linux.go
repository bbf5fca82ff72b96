package testenv

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// UseHugePages asks Linux to back the next so many bytes of the heap with huge
// pages. A simulation of many nodes reads all over its heap, and otherwise waits
// for the page tables. The bytes take no memory until they are used.
func UseHugePages(bytes int64) {
	// The advice stays with the addresses, which the allocator uses again once they are free.
	_ = unix.Madvise(make([]byte, bytes), unix.MADV_HUGEPAGE) // a kernel without them is only slower
	runtime.GC()
}
