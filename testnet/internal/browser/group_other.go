//go:build !linux

package browser

import "os/exec"

func ownGroup(*exec.Cmd) {}

// Freeze needs Linux.
func (p *Page) Freeze() { p.t.Skip("a browser is frozen only on Linux") }
