package portmap

import (
	"context"
	"testing"
	"time"

	"github.com/huin/goupnp/soap"
)

// fussyRouter raises the error that object returns, unless that is 0.
type fussyRouter struct {
	wanConnection
	object func(outer uint16, seconds uint32) int
}

func (r fussyRouter) AddPortMappingCtx(_ context.Context, _ string, outer uint16, _ string, _ uint16, _ string, _ bool, _ string, seconds uint32) error {
	fault := &soap.SOAPFaultError{}
	if fault.Detail.UPnPError.Errorcode = r.object(outer, seconds); fault.Detail.UPnPError.Errorcode == 0 {
		return nil
	}
	return fault
}

func TestAddGivesWayToObjections(t *testing.T) {
	const inner, wished, notAuthorized = 7481, 9999, 606
	for code, objects := range map[int]func(outer uint16, seconds uint32) bool{
		conflictInMappingEntry:       func(outer uint16, _ uint32) bool { return outer == wished },
		samePortValuesRequired:       func(outer uint16, _ uint32) bool { return outer != inner },
		onlyPermanentLeasesSupported: func(_ uint16, seconds uint32) bool { return seconds != 0 },
		notAuthorized:                func(uint16, uint32) bool { return true },
	} {
		var granted uint16
		router := upnpRouter{service: fussyRouter{object: func(outer uint16, seconds uint32) int {
			if objects(outer, seconds) {
				return code
			}
			granted = outer
			return 0
		}}}
		got, err := router.Add(t.Context(), Mapping{"udp", inner, wished}, time.Minute)
		if got != granted || (err != nil) != (code == notAuthorized) {
			t.Errorf("error %d: got port %d and %v, granted %d", code, got, err, granted)
		}
	}
}
