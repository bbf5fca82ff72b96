package whip

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/webrtc/v4"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rtpin"
)

const (
	// keyframeInterval is how often a keyframe is asked for. Browsers send none
	// unasked, and a viewer who joins needs one.
	keyframeInterval = 2 * time.Second

	// minRequestGap keeps requests after losses from filling a poor link with keyframes.
	minRequestGap = 500 * time.Millisecond

	// queuedPackets holds a large keyframe while the one before is being signed.
	queuedPackets = 1024
)

var errStopped = errors.New("the encoder stopped")

// session is one encoder's connection.
type session struct {
	peer *webrtc.PeerConnection
	// picture, sound and soundRefused say what became of the offer's tracks.
	picture, sound, soundRefused bool

	start    time.Time
	arrivals chan arrival
	over     context.Context
	end      context.CancelCauseFunc
}

type arrival struct {
	from   *webrtc.TrackRemote
	packet *rtp.Packet
	at     time.Duration
}

func newSession(peer *webrtc.PeerConnection) *session {
	s := &session{peer: peer, start: time.Now(), arrivals: make(chan arrival, queuedPackets)}
	s.over, s.end = context.WithCancelCause(context.Background())
	peer.OnTrack(func(track *webrtc.TrackRemote, receiver *webrtc.RTPReceiver) {
		go s.contain(func() { readReports(receiver) })
		s.contain(func() { s.readTrack(track) })
	})
	peer.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateClosed {
			s.end(live.ErrHungUp)
		}
	})
	return s
}

func (s *session) close() {
	s.end(nil)
	_ = s.peer.Close()
}

// contain ends the session if read panics. The library parses packets, and runs
// its interceptors, on the goroutine that reads them.
func (s *session) contain(read func()) {
	if err := media.Contain(func() error { read(); return nil }); err != nil {
		s.end(err)
	}
}

// readReports has the encoder's reports taken into account, which they only are when read.
func readReports(receiver *webrtc.RTPReceiver) {
	for buffer := make([]byte, 1500); ; {
		if _, _, err := receiver.Read(buffer); err != nil {
			return
		}
	}
}

func (s *session) readTrack(track *webrtc.TrackRemote) {
	for {
		packet, _, err := track.ReadRTP()
		if err != nil || tasks.Send(s.over, s.arrivals, arrival{track, packet, time.Since(s.start)}) != nil {
			return
		}
	}
}

// receive is the session's [live.Session].
func (s *session) receive(ctx context.Context, out *media.Normalizer) error {
	defer context.AfterFunc(ctx, func() { s.end(nil) })()
	out.Expect(s.picture, s.sound)
	if s.soundRefused {
		_ = out.RefuseSound("The encoder's") // there is a picture, so this only warns
	}
	r := receiver{peer: s.peer, out: out, tracks: map[webrtc.RTPCodecType]*track{}}
	silence := time.NewTimer(live.Silence)
	defer silence.Stop()
	for {
		select {
		case a := <-s.arrivals:
			if err := r.read(a); err != nil {
				return err
			}
			silence.Reset(live.Silence)
		case <-silence.C:
			return live.Plain(os.ErrDeadlineExceeded)
		case <-s.over.Done():
			if cause := context.Cause(s.over); len(s.arrivals) == 0 {
				if errors.Is(cause, errStopped) {
					return nil
				}
				return cause
			}
		}
	}
}

// receiver follows the first track of each kind.
type receiver struct {
	peer   *webrtc.PeerConnection
	out    *media.Normalizer
	tracks map[webrtc.RTPCodecType]*track
}

type track struct {
	*rtpin.Track
	from  *webrtc.TrackRemote
	order reorderer
	// asked is when a keyframe was last asked for; broken says that one is needed.
	asked  time.Duration
	broken bool
}

func formatOf(codec webrtc.RTPCodecParameters) format.Format {
	switch {
	case strings.EqualFold(codec.MimeType, webrtc.MimeTypeH264):
		return &format.H264{PacketizationMode: 1}
	case strings.EqualFold(codec.MimeType, webrtc.MimeTypeH265):
		return &format.H265{}
	}
	return &format.Opus{ChannelCount: 2}
}

func (r *receiver) read(a arrival) error {
	t := r.tracks[a.from.Kind()]
	if t == nil {
		t = &track{Track: rtpin.NewTrack(formatOf(a.from.Codec()), r.out), from: a.from, asked: a.at}
		if t.order.wait = overtakeWait; slices.Contains(a.from.Codec().RTCPFeedback, webrtc.RTCPFeedback{Type: webrtc.TypeRTCPFBNACK}) {
			t.order.wait = resendWait
		}
		r.tracks[a.from.Kind()] = t
	}
	if t.from != a.from {
		return nil
	}
	for _, packet := range t.order.add(a.packet, a.at) {
		lost, err := t.Read(packet, a.at)
		if t.broken = t.broken || lost; err != nil {
			return err
		}
	}
	if since := a.at - t.asked; a.from.Kind() == webrtc.RTPCodecTypeVideo && (since >= keyframeInterval || t.broken && since >= minRequestGap) {
		t.asked, t.broken = a.at, false
		// A request that cannot be sent is made again two seconds later.
		_ = r.peer.WriteRTCP([]rtcp.Packet{&rtcp.PictureLossIndication{MediaSSRC: uint32(a.from.SSRC())}})
	}
	return nil
}
