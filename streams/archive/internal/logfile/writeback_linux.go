package logfile

import (
	"os"

	"golang.org/x/sys/unix"
)

// WriteBack starts writing a part of the file to the disk. It promises nothing;
// [Sync] does, and reports any failure.
func WriteBack(path string, from, to int64) {
	if f, err := os.OpenFile(path, os.O_WRONLY, 0); err == nil {
		_ = unix.SyncFileRange(int(f.Fd()), from, to-from, unix.SYNC_FILE_RANGE_WRITE)
		f.Close()
	}
}
