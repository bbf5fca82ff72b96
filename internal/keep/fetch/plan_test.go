package fetch

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams/archive"
)

func TestPlan(t *testing.T) {
	now, all := time.Unix(100, 0), archive.Ranges{{From: 0, To: 100}}
	var (
		viewer    = source{peer: "viewer", role: viewerRole, held: all}
		busy      = source{peer: "busy", role: viewerRole, held: all, reads: readsPerViewer}
		behind    = source{peer: "behind", role: viewerRole, held: archive.Ranges{{From: 0, To: 10}}}
		other     = source{peer: "other", role: viewerRole, held: all}
		keeper    = source{peer: "keeper", role: keeperRole, held: all}
		publisher = source{peer: "publisher", role: publisherRole, held: all}
		pending   = []ask{{peer: "viewer", at: now.Add(-time.Second)}}
		stale     = []ask{{peer: "viewer", at: now.Add(-3 * time.Second)}}
	)
	const soon, lead, later = 600 * time.Millisecond, 3 * time.Second, 8 * time.Second
	for name, c := range map[string]struct {
		sources       []source
		due           time.Duration
		asked         []ask
		starved, bulk bool
		want          string
	}{
		"a viewer comes first":                         {sources: []source{keeper, viewer}, due: later, want: "viewer"},
		"urgently if the player is running low":        {sources: []source{keeper, viewer}, due: lead, want: "viewer!"},
		"a busy viewer is waited for":                  {sources: []source{keeper, busy}, due: lead},
		"a viewer may yet get what is far off":         {sources: []source{keeper}, due: later},
		"a keeper gives what no viewer has":            {sources: []source{publisher, keeper}, due: lead, want: "keeper"},
		"unless one just in front may get it":          {sources: []source{keeper, behind}, due: lead},
		"the publisher gives what no keeper has":       {sources: []source{publisher}, due: lead, want: "publisher"},
		"or what the keeper fails to give":             {sources: []source{publisher, {peer: "keeper", role: keeperRole, held: all, resting: true}}, due: lead, want: "publisher"},
		"a read under way is left alone":               {sources: []source{keeper, viewer}, due: lead, asked: pending},
		"until its deadline":                           {sources: []source{keeper, viewer}, due: soon, asked: pending, want: "keeper!"},
		"even if the viewer was asked urgently":        {sources: []source{keeper, viewer}, due: soon, asked: []ask{{peer: "viewer", urgent: true, at: now}}, want: "keeper!"},
		"a stuck viewer has time while all is far off": {sources: []source{keeper, viewer, other}, due: later, asked: stale},
		"then another is asked":                        {sources: []source{keeper, viewer, other}, due: lead, asked: stale, want: "other!"},
		"or a keeper, before it is urgent":             {sources: []source{keeper, viewer}, due: lead, asked: stale, want: "keeper"},
		"the fallback is asked once":                   {sources: []source{keeper}, due: soon, asked: []ask{{peer: "keeper", role: keeperRole, urgent: true, at: now}}},
		"a fast player is fed without urgency":         {sources: []source{keeper}, due: later, starved: true, want: "keeper"},
		"saving is never urgent":                       {sources: []source{keeper, busy}, due: soon, bulk: true, want: "keeper"},
		"and is not held up by a slow viewer":          {sources: []source{keeper, viewer}, asked: stale, bulk: true, starved: true, want: "keeper"},
	} {
		needs := []need{{Range: archive.Range{From: 10, To: 20}, due: now.Add(c.due), asked: c.asked}}
		var got strings.Builder
		for _, a := range plan(situation{now: now, needs: needs, sources: c.sources, fallback: 400 * time.Millisecond, starved: c.starved, bulk: c.bulk}) {
			fmt.Fprint(&got, string(a.peer), map[bool]string{true: "!"}[a.urgent])
		}
		if got.String() != c.want {
			t.Errorf("%s: asked %q, not %q", name, got.String(), c.want)
		}
	}
}
