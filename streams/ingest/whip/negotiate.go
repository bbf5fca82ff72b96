package whip

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/interceptor/pkg/nack"
	"github.com/pion/interceptor/pkg/twcc"
	"github.com/pion/webrtc/v4"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

var errNoCodec = errors.New("the offer has no video in H.264 or H.265; choose one of them in the encoder, or use a browser that has it")

const (
	// nackInterval is how soon a lost packet is asked for, and again. Requests
	// go on for as long as the packet is waited for.
	nackInterval = 50 * time.Millisecond
	maxNacks     = uint16(resendWait / nackInterval)

	// feedbackInterval is how often the encoder is told when its packets came,
	// from which it works out the rate that the line carries.
	feedbackInterval = 50 * time.Millisecond
)

// newAPI makes a WebRTC stack on the given sockets. It is ICE-lite, so it only ever answers.
func newAPI(on sockets) (*webrtc.API, error) {
	var settings webrtc.SettingEngine
	settings.LoggerFactory = silent
	settings.SetLite(true)
	settings.DisableActiveTCP(true)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	settings.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6, webrtc.NetworkTypeTCP4, webrtc.NetworkTypeTCP6})
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(on.has)
	settings.SetICEUDPMux(on.udpMux())
	settings.SetICETCPMux(on)
	// The default of 64 takes a packet that was sent again for a replay.
	settings.SetSRTPReplayProtectionWindow(window)

	// The extension for a picture's orientation is left out, so a phone that is
	// turned sends upright pictures of another shape, which every player shows.
	// Any profile of H.264 will do: with no exact match, one goes by the name.
	codecs, extras := &webrtc.MediaEngine{}, &interceptor.Registry{}
	register := func(kind webrtc.RTPCodecType, payloadType webrtc.PayloadType, codec webrtc.RTPCodecCapability) error {
		return codecs.RegisterCodec(webrtc.RTPCodecParameters{RTPCodecCapability: codec, PayloadType: payloadType}, kind)
	}
	err := errors.Join(
		register(webrtc.RTPCodecTypeVideo, 96, webrtc.RTPCodecCapability{
			MimeType: webrtc.MimeTypeH264, ClockRate: 90000, SDPFmtpLine: "level-asymmetry-allowed=1;packetization-mode=1;profile-level-id=42e01f",
		}),
		register(webrtc.RTPCodecTypeVideo, 97, webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeH265, ClockRate: 90000}),
		register(webrtc.RTPCodecTypeAudio, 111, webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeOpus, ClockRate: 48000, Channels: 2}),
		webrtc.ConfigureNackWithOptions(codecs, extras, []nack.GeneratorOption{
			nack.GeneratorSize(window), nack.GeneratorInterval(nackInterval), nack.GeneratorMaxNacksPerPacket(maxNacks), nack.WithGeneratorLoggerFactory(silent),
		}),
		webrtc.ConfigureRTCPReports(extras),
		webrtc.ConfigureTWCCSenderWithOptions(codecs, extras, twcc.SendInterval(feedbackInterval), twcc.WithLoggerFactory(silent)),
	)
	return webrtc.NewAPI(webrtc.WithSettingEngine(settings), webrtc.WithMediaEngine(codecs), webrtc.WithInterceptorRegistry(extras)), err
}

// negotiate returns a session that waits for the encoder, and the answer for it.
func negotiate(ctx context.Context, offer string, on sockets) (s *session, answer string, err error) {
	api, err := newAPI(on)
	if err != nil {
		return nil, "", err
	}
	peer, err := api.NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		return nil, "", err
	}
	s = newSession(peer)
	if err := media.Contain(func() error { return s.answer(ctx, offer) }); err != nil {
		s.close()
		return nil, "", err
	}
	return s, peer.LocalDescription().SDP, nil
}

func (s *session) answer(ctx context.Context, offer string) error {
	// The encoder is known by where its checks come from. With its candidates
	// left out, an offer cannot make the node send to an address of its choice.
	offer = withCandidates(offer, nil, 0)
	if err := s.peer.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: offer}); err != nil {
		return fmt.Errorf("the offer cannot be read: %w", err)
	}
	answer, err := s.peer.CreateAnswer(nil)
	if err != nil {
		return err
	}
	accepted := func(kind string) bool {
		return strings.Count(answer.SDP, "\nm="+kind+" ") > strings.Count(answer.SDP, "\nm="+kind+" 0 ")
	}
	s.picture, s.sound = accepted("video"), accepted("audio")
	s.soundRefused = !s.sound && strings.Contains(offer, "\nm=audio ")
	if !s.picture && (!s.sound || strings.Contains(offer, "\nm=video ")) {
		return errNoCodec
	}
	gathered := webrtc.GatheringCompletePromise(s.peer)
	if err := s.peer.SetLocalDescription(answer); err != nil {
		return err
	}
	select {
	case <-gathered:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
