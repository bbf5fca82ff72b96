package whip_test

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/interceptor/pkg/nack"
	"github.com/pion/rtcp"
	"github.com/pion/webrtc/v4"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/ingest/whip"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func serve(t *testing.T) (source *whip.Source, base string) {
	handler := must(whip.New(whip.Config{Addr: ":0"}))
	server := httptest.NewServer(handler)
	t.Cleanup(func() {
		server.Close()
		_ = handler.Close()
	})
	return handler.NewSource(ingest.Options{}), server.URL
}

func call(t *testing.T, method, url, body string) (status int, location, answer string) {
	request := must(http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body)))
	request.Header.Set("Content-Type", "application/sdp")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, response.Header.Get("Location"), string(must(io.ReadAll(response.Body)))
}

// encoder is a WebRTC sender on loopback that offers one video codec, and Opus.
type encoder struct {
	peer    *webrtc.PeerConnection
	tracks  []*webrtc.TrackLocalStaticRTP
	cutters []rig.Packetizer
	// credit, unless nil, is drawn on for each picture.
	credit chan struct{}
}

func newEncoder(t *testing.T, video webrtc.RTPCodecCapability, options ...func(*webrtc.SettingEngine)) *encoder {
	var settings webrtc.SettingEngine
	for _, option := range options {
		option(&settings)
	}
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(net.IP.IsLoopback)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	codecs := &webrtc.MediaEngine{}
	sound := webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeOpus, ClockRate: 48000, Channels: 2}
	_ = codecs.RegisterCodec(webrtc.RTPCodecParameters{RTPCodecCapability: video, PayloadType: 102}, webrtc.RTPCodecTypeVideo)
	_ = codecs.RegisterCodec(webrtc.RTPCodecParameters{RTPCodecCapability: sound, PayloadType: 109}, webrtc.RTPCodecTypeAudio)
	extras := &interceptor.Registry{}
	_ = webrtc.ConfigureNackWithOptions(codecs, extras, nil, nack.ResponderSize(8192))
	_ = webrtc.ConfigureTWCCHeaderExtensionSender(codecs, extras)
	codecs.RegisterFeedback(webrtc.RTCPFeedback{Type: webrtc.TypeRTCPFBTransportCC}, webrtc.RTPCodecTypeVideo)
	api := webrtc.NewAPI(webrtc.WithSettingEngine(settings), webrtc.WithMediaEngine(codecs), webrtc.WithInterceptorRegistry(extras))
	e := &encoder{
		peer:    must(api.NewPeerConnection(webrtc.Configuration{})),
		cutters: []rig.Packetizer{{Format: &format.H264{}}, {Format: &format.Opus{}}},
	}
	t.Cleanup(func() { _ = e.peer.Close() })
	for _, codec := range []webrtc.RTPCodecCapability{video, sound} {
		e.tracks = append(e.tracks, must(webrtc.NewTrackLocalStaticRTP(codec, codec.MimeType[:5], "camera")))
		must(e.peer.AddTrack(e.tracks[len(e.tracks)-1]))
	}
	gathered := webrtc.GatheringCompletePromise(e.peer)
	_ = e.peer.SetLocalDescription(must(e.peer.CreateOffer(nil)))
	<-gathered
	return e
}

var highProfile = webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeH264, ClockRate: 90000, SDPFmtpLine: "packetization-mode=1;profile-level-id=640c1f"}

func connect(t *testing.T, url string, options ...func(*webrtc.SettingEngine)) (e *encoder, location string) {
	e = newEncoder(t, highProfile, options...)
	connected := make(chan struct{})
	e.peer.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateConnected {
			close(connected)
		}
	})
	status, location, answer := call(t, http.MethodPost, url, e.peer.LocalDescription().SDP)
	if err := e.peer.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: answer}); err != nil || status != http.StatusCreated {
		t.Fatal(status, answer, err)
	}
	for line := range strings.Lines(answer) {
		if strings.HasPrefix(line, "a=candidate") && !net.ParseIP(strings.Fields(line)[4]).IsLoopback() {
			t.Errorf("a node on loopback offers %s", line)
		}
	}
	select {
	case <-connected:
	case <-rig.Context(t).Done():
		t.Fatal("no connection")
	}
	return e, location
}

// send plays a clip in real time.
func (e *encoder) send(t *testing.T, clip string) {
	source := must(file.Open(clip, file.Options{RealTime: true}))
	defer func() { _ = source.Close() }()
	for f, err := source.Next(t.Context()); err == nil; f, err = source.Next(t.Context()) {
		i := map[streams.TrackKind]int{streams.SoundTrack: 1}[f.Track]
		if i == 0 && e.credit != nil {
			<-e.credit
		}
		for _, packet := range e.cutters[i].Cut(t, f) {
			_ = e.tracks[i].WriteRTP(packet) // a failure shows as missing pictures
		}
	}
}

func (e *encoder) awaitKeyframeRequest(t *testing.T) {
	sender := e.peer.GetSenders()[0]
	deadline, _ := rig.Context(t).Deadline()
	_ = sender.SetReadDeadline(deadline)
	for {
		packets, _, err := sender.ReadRTCP()
		if err != nil {
			t.Fatal("no keyframe was asked for:", err)
		}
		if _, ok := packets[0].(*rtcp.PictureLossIndication); ok {
			return
		}
	}
}

func TestAnEncoderPublishesReturnsAndStops(t *testing.T) {
	long, short := rig.Clip(t, "a.mp4", "-t 3 -bf 0 -c:a libopus"), rig.Clip(t, "b.mp4", "-t 0.5 -bf 0 -c:a libopus")
	source, base := serve(t)
	first, _ := connect(t, base+"/whip/"+source.Key())
	go first.send(t, long)
	frames := rig.Take(t, source, 90)
	first.awaitKeyframeRequest(t)

	second, location := connect(t, base+"/whip/"+source.Key())
	go second.send(t, short)
	frames = append(frames, rig.Take(t, source, 15)...)
	if status, _, _ := call(t, http.MethodDelete, base+location, ""); status != http.StatusOK {
		t.Errorf("DELETE gave %d", status)
	}
	if _, err := rig.Drain(t, source); err != nil {
		t.Error(err)
	}
	rig.Check(t, frames)
	rig.SamePictures(t, frames, slices.Concat(rig.Pictures(t, long), rig.Pictures(t, short)))
	if n := len(rig.Track(frames, streams.SoundTrack)); n < 140 {
		t.Errorf("%d packets of sound", n)
	}
}

func TestRefusals(t *testing.T) {
	source, base := serve(t)
	vp8 := newEncoder(t, webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeVP8, ClockRate: 90000}).peer.LocalDescription().SDP
	for _, c := range []struct{ key, offer, want string }{
		{"wrong", vp8, "key is wrong"},
		{source.Key(), vp8, "no video in H.264"},
		{source.Key(), "hello", "cannot be read"},
		{source.Key(), strings.Repeat("a", 1<<17), "too large"},
	} {
		if status, _, answer := call(t, http.MethodPost, base+"/whip/"+c.key, c.offer); status/100 != 4 || !strings.Contains(answer, c.want) {
			t.Errorf("%d %s, want %q", status, answer, c.want)
		}
	}
}
