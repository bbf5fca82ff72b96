package threads

import (
	"time"

	"golang.org/x/sys/unix"
)

// timerSlack is under 1 ms, so that no timer is later than the 2 ms that pacers allow for.
const timerSlack = 900 * time.Microsecond

// relaxTimers lets the calling thread's waits end late. Go rounds a wait down to
// whole milliseconds and then waits one more, so each timer would wake the thread twice.
func relaxTimers() {
	_, _, _ = unix.RawSyscall(unix.SYS_PRCTL, unix.PR_SET_TIMERSLACK, uintptr(timerSlack), 0)
}
