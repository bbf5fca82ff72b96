package threads

import "testing"

func TestOneThreadOnlyAfterAQuietSpell(t *testing.T) {
	var g governor
	for i, step := range []struct {
		load   float64
		checks int
		single bool
	}{
		{0.05, quietChecks - 1, false},
		{0.05, 1, true},
		{0.4, 100, true}, // between the limits, nothing changes
		{0.9, 1, false},
		{0.4, 100, false},
		{0.05, quietChecks, true},
	} {
		for range step.checks {
			g.note(step.load)
		}
		if g.single != step.single {
			t.Fatalf("after step %d, one thread: %v", i, g.single)
		}
	}
}
