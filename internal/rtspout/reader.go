package rtspout

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtcp"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	// firstFrameTime is how long a description waits for the stream's formats.
	firstFrameTime = 15 * time.Second

	// playTime is how long a described stream is held for a client that has yet to play.
	playTime = 30 * time.Second

	// queueRetry is the pause when a slow client's queue is full. Waiting holds the
	// player up, which then skips whole frames; a dropped packet would garble them.
	queueRetry = 5 * time.Millisecond

	// byeAfter lets a client read the last packets before it hears that they were the
	// last, which over UDP comes on another port. It has leaveTime to hang up then.
	byeAfter  = time.Second
	leaveTime = 3 * time.Second
)

// reader is one client's place in a stream, and the [playback.Output] that feeds it.
type reader struct {
	server *Server
	path   string
	ctx    context.Context
	cancel context.CancelCauseFunc
	// start is when stream time zero was filmed.
	start time.Time
	live  bool

	// described is closed once stream is set.
	described chan struct{}
	stream    *gortsplib.ServerStream
	playing   chan *gortsplib.ServerSession

	// The rest belongs to the goroutine that plays.
	session        *gortsplib.ServerSession
	picture, sound *track // nil if the stream has none, or the client wants none
	pace           pacer
}

// newReader returns once the stream can be described.
func (s *Server) newReader(path string, request viewing.Request) (*reader, error) {
	r := &reader{server: s, path: path, described: make(chan struct{}), playing: make(chan *gortsplib.ServerSession, 1)}
	r.ctx, r.cancel = context.WithCancelCause(s.readers)
	if err := s.readers.TryGo(func() { r.cancel(r.run(request)) }); err != nil {
		return nil, err
	}
	select {
	case <-r.described:
		return r, nil
	case <-time.After(firstFrameTime):
		r.cancel(errkind.NotFound.Errorf("no frame came in %v", firstFrameTime))
	case <-r.ctx.Done():
	}
	return nil, context.Cause(r.ctx)
}

func (r *reader) run(request viewing.Request) error {
	v, err := r.server.Viewing.Watch(r.ctx, request)
	if err != nil {
		return err
	}
	defer v.Close()
	// A recorder that reconnects would take the camera's last recording for the present.
	if strings.Contains(request.Stream, "/") && !v.Info.Live && request.From == "" {
		return errkind.NotFound.Errorf("%s is not live now; ?from=start plays its last recording", v.Info.Link)
	}
	r.start, r.live = v.Info.Start, v.Info.Live && request.From == ""
	err = v.Play(r.ctx, r)
	if r.stream == nil {
		return errors.Join(err, errors.New("the stream gave no frame"))
	}
	defer r.stream.Close()
	if err != nil && r.ctx.Err() == nil {
		r.server.Log.Info("RTSP output ended", "stream", v.Info.ID, "error", err)
	}
	r.sayGoodbye()
	return err
}

func (r *reader) play(session *gortsplib.ServerSession) {
	select {
	case r.playing <- session:
	default:
	}
}

// close does nothing to a nil reader.
func (r *reader) close() {
	if r != nil {
		r.cancel(nil)
	}
}

// Configure describes the stream the first time, and waits for the client to play.
// RTSP cannot describe it again, so a later change that is not in-band ends the session.
func (r *reader) Configure(entries []streams.Frame) error {
	if r.stream != nil {
		for _, f := range entries {
			if t := r.trackOf(f); t != nil && !t.carries(f) {
				return fmt.Errorf("the stream's %v changed its format, so the client has to connect again", t.media.Type)
			}
		}
		return nil
	}
	if err := r.describe(entries); err != nil {
		return err
	}
	select {
	case r.session = <-r.playing:
	case <-time.After(playTime):
		return errors.New("the client did not play")
	case <-r.ctx.Done():
		return r.ctx.Err()
	}
	for _, t := range []**track{&r.picture, &r.sound} {
		if *t != nil && !slices.Contains(r.session.Medias(), (*t).media) {
			*t = nil
		}
	}
	r.pace = newPacer(r.live, r.session.Transport().Protocol == gortsplib.ProtocolUDP)
	return nil
}

func (r *reader) describe(entries []streams.Frame) error {
	var session description.Session
	for _, f := range entries {
		t, err := newTrack(f)
		switch {
		case err != nil && len(session.Medias) > 0:
			r.server.Log.Info("RTSP output leaves out the sound", "why", err)
			continue
		case err != nil:
			return err
		case f.Track == streams.SoundTrack:
			r.sound = t
		default:
			r.picture = t
		}
		session.Medias = append(session.Medias, t.media)
	}
	stream := &gortsplib.ServerStream{Server: r.server.rtsp, Desc: &session}
	if err := stream.Initialize(); err != nil {
		return err
	}
	r.stream = stream
	close(r.described)
	return nil
}

func (r *reader) trackOf(f streams.Frame) *track {
	if f.Track == streams.SoundTrack {
		return r.sound
	}
	return r.picture
}

// WriteFrame sends a frame when it is due.
func (r *reader) WriteFrame(f streams.Frame) error {
	t := r.trackOf(f)
	if t == nil {
		return nil
	}
	packets, err := t.pack(f)
	if err != nil || len(packets) == 0 {
		return err
	}
	r.sleep(r.pace.frame(time.Now(), f.DTS))
	for _, packet := range packets {
		r.sleep(r.pace.packet(time.Now(), len(packet.Payload)))
		if err := r.send(func() error { return r.session.WritePacketRTPWithNTP(t.media, packet, r.start.Add(f.PTS)) }); err != nil {
			return err
		}
		t.ssrc = packet.SSRC // the library has filled it in
	}
	return nil
}

// Close does nothing. The goodbye is said once the player has been let go.
func (r *reader) Close() error { return nil }

func (r *reader) send(write func() error) error {
	for r.ctx.Err() == nil {
		if err := write(); !errors.Is(err, liberrors.ErrServerWriteQueueFull{}) {
			return err
		}
		r.sleep(queueRetry)
	}
	return r.ctx.Err()
}

func (r *reader) sayGoodbye() {
	if r.session == nil {
		return
	}
	r.sleep(byeAfter)
	for _, t := range []*track{r.picture, r.sound} {
		if t != nil {
			// Without a reason, the packet is too short for ffmpeg to read.
			bye := &rtcp.Goodbye{Sources: []uint32{t.ssrc}, Reason: "end of stream"}
			_ = r.send(func() error { return r.session.WritePacketRTCP(t.media, bye) }) // it is hung up on anyway
		}
	}
	r.sleep(leaveTime)
}

func (r *reader) sleep(d time.Duration) {
	if d > 0 {
		tasks.Sleep(r.ctx, d)
	}
}
