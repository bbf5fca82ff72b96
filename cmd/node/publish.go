package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/status"
)

type publishCommand struct {
	Source  string `arg:"" env:"VANTAGE_SOURCE" help:"A video file, - for standard input, an rtsp:// or http:// camera, or the word rtmp, srt or whip. VANTAGE_SOURCE keeps a camera's password out of ps."`
	Title   string `placeholder:"TEXT" help:"What searchers see."`
	Name    string `placeholder:"live" help:"The NAME in the link PEER/NAME, which leads to the newest stream of that name."`
	Blur    string `placeholder:"DISTANCE" help:"Coarsen every position to this, such as 500m, before it leaves the node."`
	Answer  string `placeholder:"ID" help:"The request for a shot that this stream answers."`
	Loop    bool   `help:"Start the file again whenever it ends."`
	Private bool   `help:"Encrypt it. It is not listed, and plays only by its link, which ends in #KEY."`
	Persist bool   `help:"Have the running node keep this publication, through restarts, until unpublish NAME."`
	NewKey  bool   `help:"With --persist and --private: replace the key, so that the old link opens nothing new."`

	Record    bool   `help:"Also keep it, here and on keepers."`
	ViaKeeper bool   `help:"Record it, and upload it only once: to the nearest keeper, who feeds the viewers."`
	Import    bool   `help:"Store a file as a recording, at full speed; exit when the copies are safe."`
	Time      string `placeholder:"TIME" help:"When the imported file was filmed. Default: what the file says."`
	Copies    *int   `placeholder:"2" help:"How many keepers should hold the recording."`
	Retain    string `placeholder:"TIME" help:"Keep only the newest part of the recording, such as 24h or 7d, here and on keepers."`

	SmallPicture bool   `help:"Add a quarter-size layer for weak links. Needs ffmpeg here or, with --via-keeper, on a willing keeper."`
	Reencode     string `placeholder:"RATE" help:"Turn anything that ffmpeg reads, a webcam too, into H.264 with droppable frames."`
	TrustCert    string `placeholder:"SHA256" help:"Accept the rtsps:// or https:// camera whose certificate has this fingerprint. The refusal prints it."`
}

func (publishCommand) Help() string {
	return `A stream is listed only if --at gives its place: coordinates, a GPX or NMEA file to follow, gpsd://HOST:PORT, or the word file for the place in the video's own metadata.

Examples:

	PROGRAM publish clip.mp4 --title "Harbour" --at 53.544,9.966 --loop
	PROGRAM publish rtmp --name porch --record
	PROGRAM publish rtsp://user:password@camera/stream --name gate --persist --record --retain 24h
	PROGRAM publish holiday.mov --import --at file
	PROGRAM publish /dev/video0 --reencode 2M --at gpsd://localhost:2947 --blur 500m
	ffmpeg -re -i clip.avi -c:v libx264 -f mpegts - | PROGRAM publish -`
}

// request is what the flags ask for, on the command line and in a config file alike.
func (c publishCommand) request(at string) capture.Request {
	return capture.Request{
		Source: c.Source, Title: c.Title, Name: c.Name, At: at, Blur: c.Blur, Loop: c.Loop, Answer: c.Answer, Persist: c.Persist,
		Private: c.Private, NewKey: c.NewKey, SmallPicture: c.SmallPicture, Reencode: c.Reencode, TrustCert: c.TrustCert,
		Keeping: capture.Keeping{Record: c.Record, ViaKeeper: c.ViaKeeper, Import: c.Import, Time: c.Time, Copies: c.Copies, Retain: c.Retain},
	}
}

func (c publishCommand) Run(ctx context.Context, s *session) error {
	request := c.request(s.flags.At)
	s.flags.At = "" // the camera's place, which the node must not disclose unblurred
	var input io.Reader
	switch {
	case c.Source == "-" && isTerminal(os.Stdin):
		return errkind.Invalid.Errorf("standard input is a terminal; pipe MPEG-TS into it, or name a file")
	case c.Source == "-":
		input = os.Stdin
	case isNamedPipe(c.Source): // such as <(command), which only this process can open
		pipe, err := os.Open(c.Source)
		if err != nil {
			return err
		}
		defer pipe.Close()
		request.Source, input = "-", pipe
	case request.IsFile():
		request.Source = absolute(c.Source)
	}
	if request.At != capture.PlaceInFile && !s.noteTown(request.At) {
		request.At = absoluteIfThere(request.At)
	}
	if err := request.Check(); err != nil {
		return err
	}
	if request.Persist {
		return s.persist(ctx, request)
	}
	err := s.withNode(ctx, needs{lasting: true, folder: request.Stored()}, func(node *api.Client) error { return s.publish(ctx, node, request, input) })
	// A camera's URL is not repeated, since it may hold a password.
	if err != nil && request.IsFile() && c.Reencode == "" && strings.Contains(err.Error(), "--reencode 2M") {
		return fmt.Errorf("%w: %s --reencode 2M", err, commandLine())
	}
	return unlessInterrupted(err)
}

func (s *session) publish(ctx context.Context, node *api.Client, request capture.Request, input io.Reader) error {
	stopProgress := func() {}
	defer func() { stopProgress() }()
	var sharing sync.WaitGroup
	defer sharing.Wait()
	whilePublishing, cancel := context.WithCancel(ctx)
	defer cancel()
	return node.Publish(ctx, request, func(p capture.Info) {
		s.printPublication(p, node.URL, request.At != "")
		sharing.Go(func() { s.printShared(whilePublishing, node, p, request) })
		if input != nil {
			// Whatever goes wrong with it ends the publication, which says why.
			go func() { _ = node.Feed(context.WithoutCancel(ctx), p.ID, input) }()
		}
		stopProgress = s.followStream(ctx, node, p.ID, func(stream status.Stream) string {
			if request.Import {
				return "Importing"
			}
			if len(stream.Codecs) == 0 {
				return "Waiting for the first frame"
			}
			return fmt.Sprintf("Live: feeding %s, %s sent", count(len(stream.Children), "peer", "peers"), formatBytes(stream.SentBytes))
		})
	}, s.warn)
}

func (s *session) printPublication(p capture.Info, node string, listed bool) {
	if s.json {
		s.printJSON(p)
		return
	}
	key := p.Target().Key
	s.printf("Stream  %s\nLink    %s\nPage    %s/watch/%s\n", p.ID, p.Link, node, key.Link(p.ID))
	if p.Ingest != "" {
		s.printf("Send to %s\n", p.Ingest)
	}
	if !key.IsZero() {
		s.tell("Anyone who has the whole link can watch, and nobody else.")
	} else if !listed {
		s.tell("Searches will not find this stream; --at PLACE would list it.")
	}
}

func isNamedPipe(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode()&os.ModeNamedPipe != 0
}

// absolute names a file for a node that runs in another folder.
func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

// absoluteIfThere is for a value that may or may not name a file.
func absoluteIfThere(value string) string {
	if _, err := os.Stat(value); err != nil {
		return value
	}
	return absolute(value)
}

// commandLine is this command as a shell would take it.
func commandLine() string {
	words := make([]string, len(os.Args))
	for i, word := range os.Args {
		words[i] = shellQuote(word)
	}
	return strings.Join(words, " ")
}
