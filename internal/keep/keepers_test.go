package keep_test

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/keep/custody"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/streams"
)

func TestNearestKeepersHoldItAndRestoreALostCopy(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keepers, phone := addKeepers(c, 4), c.Add(cluster.Options{})
		held := phone.ImportFootage("clip", camera(5), 2)
		id := held.Descriptor.ID
		if held.Copies != 2 || !keepers[0].Holding(id).Whole() || !keepers[1].Holding(id).Whole() || holds(keepers[2], id) {
			t.Fatalf("the import reported %d copies, not on the two nearest keepers", held.Copies)
		}
		want, _ := play(t, phone, id, 0)
		phone.Kill()
		keepers[0].Kill()
		awaitWhole(t, keepers[2], id)
		time.Sleep(time.Minute)
		if holds(keepers[3], id) {
			t.Error("there are more copies than were ordered")
		}
		keepers[1].Kill()
		got, _ := play(t, c.Add(cluster.Options{}), id, 0)
		samePieces(t, want, got)
	})
}

func TestKeeperThatComesLaterGetsTheLackingCopy(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		held := c.Add(cluster.Options{}).ImportFootage("clip", camera(1), 1)
		if held.Copies != 0 {
			t.Fatalf("%d copies without a keeper", held.Copies)
		}
		time.Sleep(5 * time.Minute)
		awaitWhole(t, addKeepers(c, 1)[0], held.Descriptor.ID)
	})
}

func TestDamageIsPlayedAroundAndMended(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keeper, phone := addKeepers(c, 1)[0], c.Add(cluster.Options{})
		id := phone.ImportFootage("clip", camera(5), 1).Descriptor.ID
		want, _ := play(t, phone, id, 0)
		for _, damaged := range []*cluster.Node{keeper, phone} {
			size := damaged.Holding(id).Size
			flipBit(t, fileOf(damaged, id))
			got, _ := play(t, damaged, id, 0)
			samePieces(t, want, got)
			if awaitWhole(t, damaged, id); damaged.Holding(id).Size <= size {
				t.Fatal("nothing was written again")
			}
		}
	})
}

func TestWithdrawalReachesAKeeperThatWasAway(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keepers, phone, fan := addKeepers(c, 2), c.Add(cluster.Options{}), c.Add(cluster.Options{})
		id := phone.ImportFootage("clip", camera(2), 2).Descriptor.ID
		must(t, fan.Pin(t.Context(), id))
		awaitWhole(t, fan, id)
		if err := keepers[0].Withdraw(t.Context(), id); !errors.Is(err, custody.ErrNotOwn) {
			t.Errorf("a keeper withdrawing: %v", err)
		}
		if err := phone.Unpin(id); !errors.Is(err, custody.ErrOwn) {
			t.Errorf("unpinning one's own: %v", err)
		}
		keepers[1].Kill()
		must(t, phone.Withdraw(t.Context(), id))
		if holds(keepers[0], id) || !phone.Holding(id).Whole() {
			t.Error("the keeper must delete it, and the publisher not")
		}
		phone.Kill()

		back := c.Restart(keepers[1])
		eventually(t, "all have heard", func() bool { return !holds(back, id) && fan.Holding(id).Withdrawn })
		stranger := c.Add(cluster.Options{})
		if _, err := stranger.Find(t.Context(), id); !errors.Is(err, keep.ErrNotFound) || len(searchHarbour(t, stranger)) > 0 {
			t.Errorf("it can still be found: %v", err)
		}
		if pieces, _ := play(t, fan, id, 0); len(pieces) == 0 {
			t.Error("the pin was lost")
		}
	})
}

func TestFullKeeperEvictsTheOldestButNoPin(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		phone, stranger := c.Add(cluster.Options{}), c.Add(cluster.Options{})
		const quota = 120_000 // two clips
		keeper := c.Add(cluster.Options{Quota: quota, Allow: []peer.ID{phone.Host.ID()}})
		time.Sleep(2 * time.Second)
		own := keeper.ImportFootage("own", camera(2), 0).Descriptor.ID
		var ids []streams.ID
		for _, title := range []string{"pinned", "oldest", "older", "new"} {
			ids = append(ids, phone.ImportFootage(title, camera(2), 1).Descriptor.ID)
			must(t, keeper.Pin(t.Context(), ids[0]))
		}
		time.Sleep(2 * time.Minute) // in which the evicted one is offered again
		if !holds(keeper, own) || !holds(keeper, ids[0]) || holds(keeper, ids[1]) || !holds(keeper, ids[2]) || !holds(keeper, ids[3]) {
			t.Errorf("the keeper holds %d recordings, and not the right four", len(keeper.Holdings()))
		}
		if used := keeper.Holding(ids[2]).Size + keeper.Holding(ids[3]).Size; keeper.Free() != quota-used {
			t.Errorf("%d bytes are free with %d in use", keeper.Free(), used)
		}
		for why, held := range map[string]keep.Holding{
			"share":      phone.ImportFootage("long", camera(8), 1),
			"allow list": stranger.ImportFootage("clip", camera(1), 1),
		} {
			if held.Copies != 0 || held.Trouble == nil || !strings.Contains(held.Trouble.Error(), why) {
				t.Errorf("wanted a refusal that names the %s; got %d copies and %v", why, held.Copies, held.Trouble)
			}
		}
	})
}

func TestPinOutlastsARestartAndUnpinDeletes(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		phone, fan := c.Add(cluster.Options{}), c.Add(cluster.Options{})
		id := phone.ImportFootage("clip", camera(2), 0).Descriptor.ID
		if err := fan.Pin(t.Context(), streams.ID{1}); !errors.Is(err, keep.ErrNotFound) {
			t.Errorf("pinning an unknown id: %v", err)
		}
		must(t, fan.Pin(t.Context(), id))
		awaitWhole(t, fan, id)
		phone.Kill()
		fan.Kill()
		fan = c.Restart(fan)
		time.Sleep(5 * time.Second)
		if _, end := play(t, c.Add(cluster.Options{}), id, 0); end == nil {
			t.Error("the pin is not whole")
		}
		must(t, fan.Unpin(id))
		if _, err := os.Stat(fileOf(fan, id)); err == nil || holds(fan, id) {
			t.Error("the recording is still there")
		}
	})
}

func TestBlockedPublisherIsNeitherKeptNorPlayed(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		phone := c.Add(cluster.Options{})
		strict := c.Add(cluster.Options{Quota: 1 << 30})
		cluster.Must(t, strict.SetBlocked(phone.Host.ID(), true))
		keeper := addKeepers(c, 1)[0]
		id := phone.ImportFootage("clip", camera(1), 2).Descriptor.ID
		time.Sleep(time.Minute) // in which the other keeper offers it too
		if _, err := strict.Find(t.Context(), id); !errors.Is(err, keep.ErrNotFound) || holds(strict, id) {
			t.Errorf("a blocked publisher's recording got through: %v", err)
		}
		awaitWhole(t, keeper, id)
		if keeper.Purge(phone.Host.ID()); holds(keeper, id) {
			t.Error("blocking left the recording")
		}
	})
}
