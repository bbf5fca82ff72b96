package proc

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// Patience is how long anything is waited for. It allows for a busy machine.
const Patience = 90 * time.Second

// Eventually waits for cond to hold.
func Eventually(t testing.TB, what string, cond func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 5 * time.Millisecond; !cond(); pause = min(2*pause, 200*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(pause)
	}
}

// Process is a running program. It is killed when its test ends.
type Process struct {
	t              testing.TB
	cmd            *exec.Cmd
	stdin          io.WriteCloser
	stdout, stderr transcript
	linesRead      int
	exited         chan struct{}
}

type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

// Exec starts any program on the host.
func (h Host) Exec(t testing.TB, program string, args ...string) *Process {
	t.Helper()
	argv := slices.Concat(h.Prefix, []string{program}, args)
	p := &Process{t: t, cmd: exec.Command(argv[0], argv[1:]...), exited: make(chan struct{})}
	p.cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "VANTAGE_") })
	p.cmd.Stdout, p.cmd.Stderr = &p.stdout, &p.stderr
	p.cmd.WaitDelay = 5 * time.Second
	dieWithParent(p.cmd)
	var err error
	if p.stdin, err = p.cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait() // Wait reports the exit code
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		log := p.Stderr()
		if strings.Contains(log, "WARNING: DATA RACE") || strings.Contains(log, "\ngoroutine ") {
			t.Errorf("%s raced or panicked", p)
		}
		if t.Failed() && log != "" {
			const shown = 6000
			t.Logf("%s:\n%s", p, log[max(0, len(log)-shown):])
		}
	})
	return p
}

func (p *Process) String() string { return strings.Join(p.cmd.Args, " ") }

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Stdin returns the process's standard input.
func (p *Process) Stdin() io.WriteCloser { return p.stdin }

// Stdout returns all that the process has written there so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr returns all that the process has written there so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// Line waits for the next line of standard output, and decodes it as JSON.
func (p *Process) Line(v any) {
	p.t.Helper()
	var lines []string
	Eventually(p.t, "a line from "+p.String(), func() bool {
		exited := p.Exited()
		lines = strings.Split(p.Stdout(), "\n")
		if exited && len(lines) <= p.linesRead+1 {
			p.t.Fatalf("%s exited with %d instead of printing a line", p, p.Wait())
		}
		return len(lines) > p.linesRead+1
	})
	if err := json.Unmarshal([]byte(lines[p.linesRead]), v); err != nil {
		p.t.Fatalf("%s printed %q: %v", p, lines[p.linesRead], err)
	}
	p.linesRead++
}

// Exited reports whether the process is gone.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait returns the exit code, which is -1 after a fatal signal.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatalf("%s does not exit", p)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Succeed waits for exit code 0, and returns the standard output.
func (p *Process) Succeed() string {
	p.t.Helper()
	if code := p.Wait(); code != 0 {
		p.t.Fatalf("%s exited with %d", p, code)
	}
	return p.Stdout()
}

// Signal signals the process, unless it is gone.
func (p *Process) Signal(s os.Signal) { _ = p.cmd.Process.Signal(s) }

// Stop interrupts the process as Ctrl-C does, and returns its exit code.
func (p *Process) Stop() int {
	p.t.Helper()
	p.Signal(os.Interrupt)
	return p.Wait()
}

// Kill ends the process with no chance to say goodbye.
func (p *Process) Kill() {
	p.Signal(os.Kill)
	<-p.exited
}
