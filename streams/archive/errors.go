package archive

import (
	"errors"
	"fmt"
	"runtime"
	"syscall"
)

var (
	// ErrDamaged means that what was read is not what was written. The damaged
	// part is a gap from then on.
	ErrDamaged = errors.New("the recording is damaged")
	// ErrMissing means that the recording has a gap where it was read.
	ErrMissing = errors.New("part of the recording is missing")
	// ErrDiskFull means that a write found no room. What came before it is safe.
	ErrDiskFull = errors.New("the disk is full")
	// ErrClosed means that the archive was closed, or the recording removed.
	ErrClosed = errors.New("the recording was closed or removed")
	// ErrNewerFormat means that a later version of this package wrote the archive.
	ErrNewerFormat = errors.New("written by a newer version; upgrade to read it")
)

// writeError explains a failure to write to path.
func writeError(path string, err error) error {
	const windowsDiskFull = syscall.Errno(112)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT),
		runtime.GOOS == "windows" && errors.Is(err, windowsDiskFull):
		return fmt.Errorf("cannot write %s: %w; free some space on it", path, ErrDiskFull)
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
