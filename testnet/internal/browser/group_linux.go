package browser

import (
	"os/exec"
	"syscall"
)

// ownGroup lets all of a browser's processes be signalled at once, and ends it with the test.
func ownGroup(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// Freeze stops the browser for the rest of the test, and leaves its connections open.
func (p *Page) Freeze() {
	p.t.Helper()
	group := -p.cmd.Process.Pid
	if err := syscall.Kill(group, syscall.SIGSTOP); err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { _ = syscall.Kill(group, syscall.SIGCONT) })
}
