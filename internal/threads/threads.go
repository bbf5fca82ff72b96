// Package threads runs the process's Go code on one thread while it has little to do.
//
// A viewer handles a few hundred small events a second. With several threads, each
// hand-over between goroutines wakes another, which costs more than the event.
package threads

import (
	"os"
	"runtime"
	"time"
)

const (
	checkEvery = 250 * time.Millisecond
	// Above busyLoad, in cores, all threads are used at once. One is used again
	// after quietChecks in a row below quietLoad.
	busyLoad, quietLoad = 0.5, 0.25
	quietChecks         = 12
)

// Follow sets GOMAXPROCS by the load, for as long as the process lives. It returns
// at once if the user has set that, or if the load cannot be read.
func Follow() {
	before, ok := cpuTime()
	if !ok || os.Getenv("GOMAXPROCS") != "" {
		return
	}
	var g governor
	for since := time.Now(); ; {
		time.Sleep(checkEvery)
		used, _ := cpuTime()
		wasSingle := g.single
		g.note(float64(used-before) / float64(time.Since(since)))
		if before, since = used, time.Now(); g.single && !wasSingle {
			runtime.GOMAXPROCS(1)
		} else if wasSingle && !g.single {
			runtime.SetDefaultGOMAXPROCS()
		}
		if g.single {
			relaxTimers() // each time, since the one thread is not always the same
		}
	}
}

type governor struct {
	single bool
	// quiet counts the checks in a row that were below quietLoad.
	quiet int
}

func (g *governor) note(load float64) {
	if g.quiet++; load >= quietLoad {
		g.quiet = 0
	}
	g.single = load < busyLoad && (g.single || g.quiet >= quietChecks)
}
