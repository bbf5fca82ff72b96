package gateway

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestACrowdOfDownloadsLeavesLiveVideoItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The line carries a thousand chunks a second, in the order of asking.
		line := make(chan struct{}, 1)
		m := meter{turn: make(chan struct{}, 1), spend: func(int) (int, error) {
			line <- struct{}{}
			defer func() { <-line }()
			time.Sleep(time.Millisecond)
			return 1, nil
		}}
		const length, frameTime, frameChunks = 2 * time.Second, 40 * time.Millisecond, 32 // four fifths of the line
		began := time.Now()
		var crowd sync.WaitGroup
		var downloaded atomic.Int32
		for range 100 {
			crowd.Go(func() {
				for time.Since(began) < length {
					if n, _ := m.grant(1, false); time.Since(began) < length {
						downloaded.Add(int32(n))
					}
				}
			})
		}
		var late time.Duration
		for due := began; due.Sub(began) < length; due = due.Add(frameTime) {
			time.Sleep(time.Until(due))
			for range frameChunks {
				_, _ = m.grant(1, true)
			}
			late = max(late, time.Since(due))
		}
		crowd.Wait()
		if late > 5*frameTime || downloaded.Load() < 300 {
			t.Errorf("a frame took %v, and downloads got %d of the 400 chunks that were left", late, downloaded.Load())
		}
	})
}
