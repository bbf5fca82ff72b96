package adapt

import (
	"context"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
)

// Once the bare host's case fails, the libraries are mended and routerHost can go.
func TestGossipsubKeepsNoRecordOfAPeerThatLeft(t *testing.T) {
	for _, wrapped := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			network := simlink.New(t, 1)
			var stays host.Host = network.AddHost(simlink.LAN())
			if wrapped {
				stays = routerHost{stays}
			}
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			router := pubsub.DefaultGossipSubRouter(stays)
			if _, err := pubsub.NewGossipSubWithRouter(ctx, stays, router); err != nil {
				t.Fatal(err)
			}
			synctest.Wait()
			leaves := network.AddHost(simlink.LAN())
			if err := stays.Connect(ctx, leaves.Info()); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Second)
			leaves.Kill()
			time.Sleep(time.Hour)
			synctest.Wait()
			records := reflect.ValueOf(router).Elem().FieldByName("cab").Elem().Elem().FieldByName("signedPeerRecords").Len()
			if (records == 0) != wrapped {
				t.Errorf("wrapped: %v; records held after an hour: %d", wrapped, records)
			}
		})
	}
}
