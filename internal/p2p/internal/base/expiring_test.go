package base

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAnExpiringSetFreesWhatHasExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		set := NewExpiringSet[int](time.Minute, 1000)
		for key := range 100 {
			time.Sleep(10 * time.Second)
			set.Add(key)
		}
		if len(set.added) != 6 || !set.Has(94) || set.Has(93) {
			t.Errorf("it holds %v, want the last minute's six", set.added)
		}
	})
}
