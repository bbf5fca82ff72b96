package e2e

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func TestALinkFromACameraPlaysAtItsGateway(t *testing.T) {
	t.Parallel()
	clip := filepath.Join(testenv.Checkout(t), "testnet", "loopback", "clip.mp4")
	camera := proc.Start(t)
	recording := camera.Publish(clip, "--import", "--copies", "0", "--time", "1h ago")
	recording.Succeed()
	alone := camera.Command("share", recording.ID)
	if code := alone.Wait(); code != 1 || !strings.Contains(alone.Stderr(), "--gateway-for "+camera.Peer) {
		t.Errorf("with no gateway, share exits with %d: %s", code, alone.Stderr())
	}

	server := proc.Start(t, "--join", camera.Addr(), "--gateway", "127.0.0.1:0", "--gateway-for", camera.Peer)
	var ready struct{ Gateway string }
	if err := json.Unmarshal([]byte(server.Stdout()), &ready); err != nil {
		t.Fatal(err)
	}
	var link struct{ URL string }
	camera.Command("share", "--json", recording.ID).Line(&link)
	if link.URL != ready.Gateway+"/watch/"+recording.ID {
		t.Errorf("share gives %s, at the gateway %s", link.URL, ready.Gateway)
	}
	proc.SamePictures(t, proc.Pictures(t, clip), proc.Pictures(t, ready.Gateway+"/stream/"+recording.ID+".mp4?from=0s"))
	if printed := camera.Command("publish", "rtmp", "--persist").Succeed(); !strings.Contains(printed, ready.Gateway+"/watch/"+camera.Peer+"/live\n") {
		t.Errorf("a persistent publication prints:\n%s", printed)
	}

	live := camera.Command("publish", clip, "--loop", "--name", "porch")
	proc.Eventually(t, "publish to print the link", func() bool {
		return strings.Contains(live.Stdout(), "Share   "+ready.Gateway+"/watch/"+camera.Peer+"/porch\n")
	})
	private := camera.Command("share", camera.Peer+"/porch#"+strings.Repeat("a", 26))
	if private.Succeed(); !strings.Contains(private.Stderr(), "could read the key") {
		t.Errorf("a private link through a stranger's gateway brings only: %s", private.Stderr())
	}
	var status struct {
		Gateway struct {
			SentBytes int64 `json:"sent_bytes"`
		}
	}
	if err := json.Unmarshal(server.Status().Raw, &status); err != nil || status.Gateway.SentBytes == 0 {
		t.Errorf("status has %+v, %v", status, err)
	}
}
