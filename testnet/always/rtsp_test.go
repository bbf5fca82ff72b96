package always

import (
	"bytes"
	"fmt"
	"image"
	"image/jpeg"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/av1"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func imported(t *testing.T, n *proc.Node, clip string) string {
	p := n.Publish(clip, "--import", "--copies", "0")
	p.Succeed()
	return p.ID
}

// concurrently runs subtests that mostly wait, all at once on any number of cores.
func concurrently(t *testing.T, tests map[string]func(*testing.T)) {
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

func TestFFmpegReadsEachCodecOverRTSP(t *testing.T) {
	t.Parallel()
	n := proc.Start(t, "--rtsp", "127.0.0.1:0")
	tests := map[string]func(*testing.T){}
	for name, codecs := range map[string]string{
		"H.264 with AAC":  "",
		"H.265 with Opus": "-c:v libx265 -x265-params log-level=none -c:a libopus",
		"H.264 with MP3":  "-c:a libmp3lame",
	} {
		clip := proc.Clip(t, "clip.mp4", 2, strings.Fields(codecs)...)
		url, pictures, sounds := n.RTSP+"/"+imported(t, n, clip), proc.Pictures(t, clip), proc.Sounds(t, clip)
		for _, transport := range []string{"tcp", "udp"} {
			tests[name+" on "+transport] = func(t *testing.T) {
				proc.SamePictures(t, pictures, proc.Pictures(t, url, "-rtsp_transport", transport))
			}
			tests[name+" on "+transport+", its sound"] = func(t *testing.T) {
				// RTP has no edit list, so the encoder's first frames are heard too.
				if got := proc.Sounds(t, url, "-rtsp_transport", transport, "-allowed_media_types", "audio"); len(got) < len(sounds) || len(got) > len(sounds)+2 {
					t.Errorf("got %d frames of sound from a source of %d", len(got), len(sounds))
				}
			}
		}
	}
	concurrently(t, tests)
}

// ffmpeg takes AV1 from RTP only from version 8 on, so here it just decodes.
func TestAV1GoesOverRTSP(t *testing.T) {
	t.Parallel()
	n := proc.Start(t, "--rtsp", "127.0.0.1:0")
	clip := proc.Clip(t, "clip.mp4", 2, "-c:v", "libaom-av1", "-cpu-used", "8", "-usage", "realtime", "-an")
	u, err := base.ParseURL(n.RTSP + "/" + imported(t, n, clip))
	must(t, err)
	client := gortsplib.Client{Scheme: u.Scheme, Host: u.Host, Protocol: new(gortsplib.ProtocolTCP), ReadTimeout: proc.Patience}
	must(t, client.Start())
	described, _, err := client.Describe(u)
	must(t, err)
	must(t, client.SetupAll(described.BaseURL, described.Medias))
	decoder, err := described.Medias[0].Formats[0].(*format.AV1).CreateDecoder()
	must(t, err)
	var received []byte
	client.OnPacketRTPAny(func(_ *description.Media, _ format.Format, packet *rtp.Packet) {
		if units, err := decoder.Decode(packet); err == nil {
			const temporalDelimiter = byte(av1.OBUTypeTemporalDelimiter) << 3
			unit, _ := av1.Bitstream(append([][]byte{{temporalDelimiter}}, units...)).Marshal()
			received = append(received, unit...)
		}
	})
	_, err = client.Play(nil)
	must(t, err)
	_ = client.Wait() // the server hangs up at the end
	client.Close()
	saved := filepath.Join(t.TempDir(), "received.obu")
	writeFile(t, saved, string(received))
	proc.SamePictures(t, proc.Pictures(t, clip), proc.Pictures(t, saved))
}

func TestFFmpegReadsALiveMJPEGCameraOverRTSP(t *testing.T) {
	t.Parallel()
	const length = 10
	camera := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "multipart/x-mixed-replace; boundary=b")
		for i := 0; r.Context().Err() == nil; i++ {
			picture := image.NewYCbCr(image.Rect(0, 0, 160, 120), image.YCbCrSubsampleRatio420)
			for x := range picture.Y {
				picture.Y[x] = byte(x + 20*(i%length))
			}
			var b bytes.Buffer
			_ = jpeg.Encode(&b, picture, nil)
			fmt.Fprintf(w, "--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%s\r\n", b.Len(), &b)
			w.(http.Flusher).Flush()
			time.Sleep(100 * time.Millisecond)
		}
	}))
	t.Cleanup(camera.Close)
	n := proc.Start(t, "--rtsp", "127.0.0.1:0")
	p := n.Publish(camera.URL)
	read := func(t *testing.T, url string, args ...string) []proc.Picture {
		file := filepath.Join(t.TempDir(), "pictures.mjpeg")
		proc.FFmpeg(t, slices.Concat(args, []string{"-analyzeduration", "1", "-i", url, "-c", "copy", "-frames:v", "25", file})...).Succeed()
		return proc.Pictures(t, file)
	}
	tests := map[string]func(*testing.T){}
	for _, transport := range []string{"tcp", "udp"} {
		tests[transport] = func(t *testing.T) {
			overHTTP := read(t, n.HTTP+"/stream/"+p.ID+".mjpeg?quality=full", "-f", "mpjpeg")
			proc.Looped(t, overHTTP[:length], read(t, n.RTSP+"/"+p.Link+"?quality=full", "-rtsp_transport", transport))
		}
	}
	concurrently(t, tests)
}

func TestRTSPRefusals(t *testing.T) {
	t.Parallel()
	n := proc.Start(t, "--rtsp", "0")
	if !strings.HasPrefix(n.RTSP, "rtsp://127.0.0.1:") {
		t.Fatalf("a port alone gives %q", n.RTSP)
	}
	id, host := imported(t, n, proc.Clip(t, "clip.mp4", 1)), strings.TrimPrefix(n.RTSP, "rtsp://")
	// A tunnel is treated as another host is.
	for _, c := range []struct {
		address string
		tunnel  gortsplib.Tunnel
		want    string
	}{
		{host + "/" + id, gortsplib.TunnelNone, "<nil>"},
		{host + "/" + id, gortsplib.TunnelHTTP, "401"},
		{host + "/" + id, gortsplib.TunnelWebSocket, "401"},
		{"admin:wrong@" + host + "/" + id, gortsplib.TunnelHTTP, "401"},
		{host + "/" + id + "?token=wrong", gortsplib.TunnelHTTP, "401"},
		{"admin:" + n.Token() + "@" + host + "/" + id, gortsplib.TunnelHTTP, "<nil>"},
		{host + "/" + id + "?token=" + n.Token(), gortsplib.TunnelHTTP, "<nil>"},
		{host + "/nonsense", gortsplib.TunnelNone, "400"},
		{host + "/" + n.Peer + "/live", gortsplib.TunnelNone, "is not live now"},
		{host + "/" + n.Peer + "/live?from=start", gortsplib.TunnelNone, "<nil>"},
	} {
		u, err := base.ParseURL("rtsp://" + c.address)
		must(t, err)
		client := gortsplib.Client{Scheme: u.Scheme, Host: u.Host, Tunnel: c.tunnel, ReadTimeout: proc.Patience}
		must(t, client.Start())
		described, _, err := client.Describe(u)
		if err == nil {
			err = client.SetupAll(described.BaseURL, described.Medias)
		}
		if client.Close(); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s by tunnel %v: got %v, want %s", c.address, c.tunnel, err, c.want)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t testing.TB, path, text string) { must(t, os.WriteFile(path, []byte(text), 0o600)) }
