package whip_test

import (
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/rtcp"
	"github.com/pion/webrtc/v4"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/ingest/whip"
)

// lossyLine loses 1% of the media that is written to it, packets sent again
// included, and delays what is read by a round trip.
type lossyLine struct {
	net.PacketConn
	late chan datagram

	mu         sync.Mutex
	dice       *rand.Rand
	sent, lost int
}

type datagram struct {
	data []byte
	from net.Addr
	due  time.Time
}

func newLossyLine(roundTrip time.Duration) *lossyLine {
	l := &lossyLine{PacketConn: must(net.ListenPacket("udp", "127.0.0.1:0")), late: make(chan datagram, 1024), dice: rand.New(rand.NewPCG(1, 2))}
	go func() {
		defer close(l.late)
		for {
			data := make([]byte, 1500)
			n, from, err := l.PacketConn.ReadFrom(data)
			if err != nil {
				return
			}
			l.late <- datagram{data[:n], from, time.Now().Add(roundTrip)}
		}
	}()
	return l
}

func (l *lossyLine) ReadFrom(p []byte) (int, net.Addr, error) {
	d, open := <-l.late
	if !open {
		return 0, nil, net.ErrClosed
	}
	time.Sleep(time.Until(d.due))
	return copy(p, d.data), d.from, nil
}

func (l *lossyLine) WriteTo(p []byte, to net.Addr) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if isMedia := p[0]>>6 == 2; isMedia {
		if l.sent++; l.dice.IntN(100) == 0 {
			l.lost++
			return len(p), nil
		}
	}
	return l.PacketConn.WriteTo(p, to)
}

func TestEveryPictureArrivesAt12MbitWithLoss(t *testing.T) {
	// The last second only shows the receiver what was lost before it.
	const pictures = 90
	clip := rig.Clip(t, "a.mp4", "-t 4 -bf 0 -c:a libopus -s 320x180 -vf noise=alls=60:allf=t -preset ultrafast -b:v 12M -minrate 12M -maxrate 12M -bufsize 2M")
	source, base := serve(t)
	line := newLossyLine(80 * time.Millisecond)
	mux := ice.NewUDPMuxDefault(ice.UDPMuxParams{UDPConn: line})
	t.Cleanup(func() { _ = mux.Close() })
	e, _ := connect(t, base+"/whip/"+source.Key(), func(s *webrtc.SettingEngine) { s.SetICEUDPMux(mux) })

	var reports atomic.Int64
	go func() { // requests are only answered while they are read
		for sender := e.peer.GetSenders()[0]; ; {
			packets, _, err := sender.ReadRTCP()
			if err != nil {
				return
			}
			if _, ok := packets[0].(*rtcp.TransportLayerCC); ok {
				reports.Add(1)
			}
		}
	}()
	var sending sync.WaitGroup
	defer sending.Wait()
	// On a busy machine the encoder waits, rather than pile up more than the line would.
	const lead = 15
	e.credit = make(chan struct{}, pictures+lead)
	defer close(e.credit)
	for range lead {
		e.credit <- struct{}{}
	}
	sending.Go(func() { e.send(t, clip) })
	var frames []streams.Frame
	for range pictures {
		frames = append(frames, rig.Take(t, source, 1)...)
		e.credit <- struct{}{}
	}
	rig.SamePictures(t, frames, rig.Pictures(t, clip)[:pictures])

	size := 0
	for _, f := range frames {
		size += len(f.Data)
	}
	line.mu.Lock()
	defer line.mu.Unlock()
	rate := float64(size) * 8 / (pictures / 30) / 1e6
	t.Logf("%.1f Mbit/s; %d of %d packets lost", rate, line.lost, line.sent)
	if rate < 11.5 || line.lost < 20 {
		t.Error("the line was easier than it is meant to be")
	}
	if reports.Load() == 0 {
		t.Error("the encoder was never told when its packets came")
	}
}

func TestMediaComesOverTCPWhereUDPDoesNot(t *testing.T) {
	clip := rig.Clip(t, "a.mp4", "-t 0.5 -bf 0 -c:a libopus")
	source, base := serve(t)
	e, _ := connect(t, base+"/whip/"+source.Key(), func(s *webrtc.SettingEngine) { s.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeTCP4}) })
	go e.send(t, clip)
	rig.SamePictures(t, rig.Take(t, source, 15), rig.Pictures(t, clip))
}

func TestAllEncodersShareOnePort(t *testing.T) {
	source, base := serve(t)
	ports := map[string]bool{}
	for range 2 {
		_, _, answer := call(t, http.MethodPost, base+"/whip/"+source.Key(), newEncoder(t, highProfile).peer.LocalDescription().SDP)
		for line := range strings.Lines(answer) {
			if strings.HasPrefix(line, "a=candidate") {
				ports[strings.Fields(line)[5]] = true
			}
		}
	}
	if len(ports) != 1 {
		t.Errorf("the answers name the ports %v", ports)
	}
}

func TestAChosenPortThatIsTakenIsNamed(t *testing.T) {
	taken := must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer taken.Close()
	handler := must(whip.New(whip.Config{Addr: taken.LocalAddr().String()}))
	defer handler.Close()
	server := httptest.NewServer(handler)
	defer server.Close()
	status, _, answer := call(t, http.MethodPost, server.URL+"/whip/"+handler.NewSource(ingest.Options{}).Key(), "v=0")
	if status != http.StatusServiceUnavailable || !strings.Contains(answer, taken.LocalAddr().String()) {
		t.Error(status, answer)
	}
}
