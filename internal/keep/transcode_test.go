package keep_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// stamper stands in for ffmpeg. Its pictures hold the name of who made them.
type stamper struct {
	streams.Source
	job   keep.Job
	name  string
	spoil func(*streams.Frame) error
	small []streams.Frame
}

// stamping returns a transcoder. Spoil, unless nil, is given each frame that it makes.
func stamping(name string, spoil func(*streams.Frame) error) keep.Transcoder {
	return func(source streams.Source, job keep.Job) (streams.Source, error) {
		return &stamper{Source: source, job: job, name: name, spoil: spoil}, nil
	}
}

func (s *stamper) Next(ctx context.Context) (f streams.Frame, err error) {
	if len(s.small) > 0 {
		f, s.small = s.small[0], nil
	} else if f, err = s.Source.Next(ctx); err != nil || f.Track != streams.VideoTrack {
		return f, err
	} else if s.job.SmallPicture {
		s.small = []streams.Frame{{Track: streams.SmallTrack, Codec: streams.H264, Layer: streams.Small, DTS: f.DTS, PTS: f.PTS, Entry: f.Entry}}
	}
	if s.job.Made(f) {
		if f.Data = []byte("by " + s.name); s.spoil != nil {
			err = s.spoil(&f)
		}
	}
	return f, err
}

// inRealTime gives each frame at its time.
type inRealTime struct {
	*footage.Camera
	start time.Time
}

func (c inRealTime) Next(ctx context.Context) (streams.Frame, error) {
	f, err := c.Camera.Next(ctx)
	time.Sleep(time.Until(c.start.Add(f.DTS)))
	return f, err
}

// shoot is a stream whose transcoding is left to keepers.
type shoot struct {
	id   streams.ID
	over chan struct{}

	// These may be read once it is over.
	pieces   []*streams.Piece
	sent     int64
	err      error
	warnings []string
}

func goLiveWithJob(t *testing.T, n *cluster.Node, film *footage.Camera, job keep.Job, local keep.Transcoder) *shoot {
	author, err := streams.NewAuthor(n.Capture.Key, streams.Nonce{}, streams.Info{Place: &cluster.Harbour, Recorded: true})
	must(t, err)
	s := &shoot{id: author.Descriptor().ID, over: make(chan struct{})}
	var warning sync.Mutex
	recorder, err := n.Record(author.Descriptor(), keep.RecordOptions{Copies: 2, ViaKeeper: true, Job: job, Warn: func(err error) {
		warning.Lock()
		defer warning.Unlock()
		s.warnings = append(s.warnings, err.Error())
	}})
	must(t, err)
	go func() {
		defer close(s.over)
		s.err = recorder.Direct(t.Context(), keep.Production{
			Source: inRealTime{film, time.Now()}, Author: author, Local: local,
			Send: func(pieces []*streams.Piece) {
				recorder.Describe(author.Descriptor())
				recorder.Send(pieces...)
				s.pieces = append(s.pieces, pieces...)
			},
		})
		recorder.End(t.Context(), author.Finish())
		s.sent = recorder.SentBytes()
	}()
	t.Cleanup(func() { <-s.over })
	return s
}

// expect waits for the end, and checks who made a track's pictures, in turn, and
// how many there are at least. It returns the frames of each track.
func (s *shoot) expect(t *testing.T, track streams.TrackKind, pictures int, makers ...string) map[streams.TrackKind][]streams.Frame {
	t.Helper()
	if <-s.over; !errors.Is(s.err, io.EOF) {
		t.Fatal(s.err)
	}
	tracks := map[streams.TrackKind][]streams.Frame{}
	var got []string
	for rest := s.pieces; len(rest) > 0; rest = rest[rest[0].Count:] {
		f, err := streams.JoinFrame(rest[:rest[0].Count])
		must(t, err)
		if before := tracks[f.Track]; len(before) > 0 && f.DTS <= before[len(before)-1].DTS {
			t.Fatalf("track %d goes back to %v", f.Track, f.DTS)
		}
		tracks[f.Track] = append(tracks[f.Track], f)
		maker, made := strings.CutPrefix(string(f.Data), "by ")
		if !made {
			maker = "nobody"
		}
		if f.Track == track && (len(got) == 0 || got[len(got)-1] != maker) {
			if got = append(got, maker); !f.Entry {
				t.Errorf("%s starts between keyframes, at %v", maker, f.DTS)
			}
		}
	}
	if !slices.Equal(got, makers) || len(tracks[track]) < pictures {
		t.Errorf("%d pictures by %v, want %d by %v; warnings: %q", len(tracks[track]), got, pictures, makers, s.warnings)
	}
	return tracks
}

// addTranscoders adds keepers as addKeepers does. Those with nil are unwilling.
func addTranscoders(c *cluster.Cluster, transcoders ...keep.Transcoder) (keepers []*cluster.Node) {
	for i, transcoder := range transcoders {
		at := streams.Place{Lat: cluster.Harbour.Lat + float64(i), Lon: cluster.Harbour.Lon}
		keepers = append(keepers, c.Add(cluster.Options{Quota: 1 << 30, Place: &at, Transcoder: transcoder}))
	}
	time.Sleep(2 * time.Second)
	return keepers
}

var smallPicture = keep.Job{SmallPicture: true}

func TestTheNearestWillingKeeperTranscodesWhatIsUploadedOnce(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		const rate = streams.Mbps
		addTranscoders(c, nil, stamping("second", nil), stamping("third", nil))
		s := goLiveWithJob(t, c.Add(cluster.Options{}), footage.NewCamera(rate, 4*time.Second), smallPicture, stamping("camera", nil))
		s.expect(t, streams.SmallTrack, 120, "second")
		if copies := float64(s.sent) / float64(rate.BytesIn(4*time.Second)); copies > 1.2 || len(s.warnings) > 0 {
			t.Errorf("the camera sent %.2f times its footage; warnings: %q", copies, s.warnings)
		}
	})
}

func TestTheNextKeeperTakesOverTheTranscoding(t *testing.T) {
	for name, job := range map[string]keep.Job{"small": smallPicture, "both": {SmallPicture: true, Reencode: streams.Mbps}} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, func(t *testing.T, c *cluster.Cluster) {
				keepers, viewer := addTranscoders(c, stamping("first", nil), stamping("second", nil)), c.Add(cluster.Options{})
				s := goLiveWithJob(t, c.Add(cluster.Options{}), camera(8), job, nil)
				time.Sleep(1500 * time.Millisecond)
				feed, err := viewer.Mesh.Watch(t.Context(), s.id, swarm.Want{Top: streams.Full, Delay: time.Second})
				must(t, err)
				defer time.AfterFunc(time.Second, keepers[0].Kill).Stop()
				seen, end, err := cluster.Drain(t.Context(), feed)
				tracks := s.expect(t, streams.SmallTrack, 240-footage.GOP, "first", "second")
				if job.Reencode > 0 {
					s.expect(t, streams.VideoTrack, 240-footage.GOP, "first", "second")
				} else {
					s.expect(t, streams.VideoTrack, 240, "nobody")
				}
				if err != nil || end == nil || len(seen) < len(s.pieces)/2 || len(tracks[streams.SoundTrack]) != 240 {
					t.Errorf("the viewer saw %d of %d pieces, and the end %v: %v; %d frames of sound", len(seen), len(s.pieces), end, err, len(tracks[streams.SoundTrack]))
				}
				// Whatever the first keeper let out is in the stream that the second went on with.
				for _, p := range seen {
					i := slices.IndexFunc(s.pieces, func(q *streams.Piece) bool { return q.Layer == p.Layer && q.Seq == p.Seq })
					samePieces(t, s.pieces[i:i+1], []*streams.Piece{p})
				}
				awaitWhole(t, keepers[1], s.id)
				got, _ := play(t, viewer, s.id, 0)
				samePieces(t, s.pieces, got)
			})
		})
	}
}

func TestAKeeperAtItsLimitLeavesTheWorkToTheCamera(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keeper := addTranscoders(c, stamping("keeper", nil))[0]
		goLiveWithJob(t, c.Add(cluster.Options{}), camera(5), smallPicture, nil)
		time.Sleep(time.Second)
		able, unable := c.Add(cluster.Options{}), c.Add(cluster.Options{})
		s, refused := goLiveWithJob(t, able, camera(2), smallPicture, stamping("camera", nil)), goLiveWithJob(t, unable, camera(2), smallPicture, nil)
		if <-refused.over; !errors.Is(refused.err, keep.ErrUnwilling) || !strings.Contains(refused.err.Error(), "--transcode 1") {
			t.Errorf("a camera that cannot transcode: %v", refused.err)
		}
		if s.expect(t, streams.SmallTrack, 60, "camera"); len(s.warnings) != 1 || !strings.Contains(s.warnings[0], "--transcode 1") {
			t.Errorf("warnings: %q", s.warnings)
		}
		awaitWhole(t, keeper, s.id)
	})
}

func TestAKeeperThatFailsAtTheJobStaysTheRoot(t *testing.T) {
	for name, spoil := range map[string]func(*streams.Frame) error{
		"its ffmpeg dies": func(*streams.Frame) error { return errors.New("ffmpeg failed") },
		"it panics":       func(*streams.Frame) error { panic("a bug") },
		"it is too slow":  func(*streams.Frame) error { time.Sleep(5 * time.Second); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, func(t *testing.T, c *cluster.Cluster) {
				keeper := addTranscoders(c, stamping("keeper", func(f *streams.Frame) error {
					if f.DTS < time.Second {
						return nil
					}
					return spoil(f)
				}))[0]
				s := goLiveWithJob(t, c.Add(cluster.Options{}), camera(4), smallPicture, stamping("camera", nil))
				s.expect(t, streams.SmallTrack, 120-footage.GOP, "keeper", "camera")
				s.expect(t, streams.VideoTrack, 120, "nobody")
				awaitWhole(t, keeper, s.id)
			})
		})
	}
}

func TestACameraThatCannotTranscodeFilmsOnWhileOffline(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keeper, phone := addTranscoders(c, stamping("keeper", nil))[0], c.Add(cluster.Options{})
		s := goLiveWithJob(t, phone, camera(24), keep.Job{Reencode: streams.Mbps}, nil)
		time.Sleep(1900 * time.Millisecond)
		phone.Host.Freeze()
		time.Sleep(8 * time.Second)
		phone.Host.Thaw()
		c.Join(phone)
		s.expect(t, streams.VideoTrack, 720-footage.GOP, "keeper", "nobody", "keeper")
		awaitWhole(t, keeper, s.id)
	})
}
