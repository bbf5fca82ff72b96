package town_test

import (
	"os"
	"regexp"
	"runtime/debug"
	"strconv"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/testnet/town"
)

func TestMain(m *testing.M) {
	debug.SetGCPercent(300) // memory is plentiful here, and CPU is not
	os.Exit(m.Run())
}

// configure returns a town with this film and seed, as the environment changes them:
//
//	TOWN_SEED=2           places the hosts otherwise
//	TOWN_RATE=6M          the rate of video
//	TOWN_KEYFRAMES=4s     the keyframe interval
//	TOWN_LOG='camera|v2$' prints the debug logs of these nodes; "." is all
//	TOWN_DETAILS=1        logs a line for every member, not only for those who missed
func configure(t *testing.T, film footage.Profile, seed uint64) town.Config {
	c := town.Config{Film: film, Seed: seed}
	fromEnv(t, "TOWN_SEED", &c.Seed, func(text string) (uint64, error) { return strconv.ParseUint(text, 10, 64) })
	fromEnv(t, "TOWN_RATE", &c.Film.Rate, parse.Rate)
	fromEnv(t, "TOWN_KEYFRAMES", &c.Film.KeyframeEvery, time.ParseDuration)
	fromEnv(t, "TOWN_LOG", &c.Log, regexp.Compile)
	return c
}

func fromEnv[T any](t *testing.T, name string, value *T, parse func(string) (T, error)) {
	if text := os.Getenv(name); text != "" {
		var err error
		if *value, err = parse(text); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
	}
}

// details gives a line for the server, the camera, and each viewer who missed.
func details(r town.Report) (lines string) {
	viewers := r.Missed()
	if everyViewer() {
		viewers = r.Viewers
	}
	for _, result := range append([]town.Result{r.Server, r.Camera}, viewers...) {
		lines += "\n" + result.String()
	}
	return lines
}

func everyViewer() bool { return os.Getenv("TOWN_DETAILS") != "" }
