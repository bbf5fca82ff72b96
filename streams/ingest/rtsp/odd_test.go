package rtsp_test

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/conn"
	"github.com/bluenviron/gortsplib/v5/pkg/format"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/ingest/rtsp"
)

const (
	videoSection = "m=video 0 RTP/AVP 96\na=rtpmap:96 H264/90000\na=control:video\n"
	aacSection   = "m=audio 0 RTP/AVP 97\na=rtpmap:97 MPEG4-GENERIC/48000/1\n" +
		"a=fmtp:97 mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3;config=1188\na=control:audio\n"
)

// oddCamera speaks RTSP by hand, so that it can say what no library would.
type oddCamera struct {
	sdp    string
	frames []streams.Frame
	// sound is AAC unless it is set.
	sound format.Format
	tls   *tls.Config
	// door, if set, checks every request.
	door *rig.Door
	// late holds the pictures back until a keep-alive has been let in.
	late bool
}

// listen returns the camera's host and port.
func (c oddCamera) listen(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			if c.tls != nil {
				client = tls.Server(client, c.tls)
			}
			go c.serve(t, client)
		}
	}()
	return listener.Addr().String()
}

func (c oddCamera) serve(t *testing.T, client net.Conn) {
	defer func() { _ = client.Close() }()
	wire, channels := conn.NewConn(bufio.NewReader(client), client), map[string]int{}
	for {
		message, err := wire.Read()
		if err != nil {
			return
		}
		r, ok := message.(*base.Request)
		if !ok {
			continue
		}
		answer := &base.Response{StatusCode: base.StatusOK, Header: base.Header{"CSeq": r.Header["CSeq"]}}
		refusal := c.door.Check(string(r.Method), r.URL.String(), strings.Join(r.Header["Authorization"], ""))
		switch name := path.Base(r.URL.Path); {
		case refusal != nil:
			answer.StatusCode, answer.Header["WWW-Authenticate"] = base.StatusUnauthorized, refusal
		case r.Method == base.Describe:
			answer.Body = []byte(cmp.Or(c.sdp, videoSection+aacSection))
		case r.Method == base.Setup && name != "video" && name != "audio":
			answer.StatusCode = base.StatusNotFound
		case r.Method == base.Setup:
			channels[name] = 2 * len(channels)
			answer.Header["Transport"], answer.Header["Session"] = r.Header["Transport"], base.HeaderValue{"1;timeout=2"}
		}
		_ = wire.WriteResponse(answer)
		if keepAlive := r.Method == base.Options && len(channels) > 0; refusal == nil && (c.late && keepAlive || !c.late && r.Method == base.Play) {
			c.play(t, wire, channels)
			return
		}
	}
}

func (c oddCamera) play(t *testing.T, wire *conn.Conn, channels map[string]int) {
	cutters := map[string]*rig.Packetizer{"video": {Format: h264}, "audio": {Format: cmp.Or[format.Format](c.sound, aac)}}
	for _, f := range c.frames {
		name := map[streams.TrackKind]string{streams.VideoTrack: "video", streams.SoundTrack: "audio"}[f.Track]
		if channel, ok := channels[name]; ok {
			for _, packet := range cutters[name].Cut(t, f) {
				payload, _ := packet.Marshal()
				_ = wire.WriteInterleavedFrame(&base.InterleavedFrame{Channel: channel, Payload: payload}, make([]byte, 2048))
			}
		}
	}
}

// expect fails the test unless the address gives the pictures of want. It
// reports whether there was sound, and the warnings.
func expect(t *testing.T, address, trusted string, want []streams.Frame) (sound bool, warned string) {
	t.Helper()
	var warnings rig.Warnings
	source, err := rtsp.Open(rig.Context(t), address, ingest.Options{Warn: warnings.Add, TrustCert: trusted})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = source.Close() }()
	want = rig.Track(want, streams.VideoTrack)
	frames := rig.Take(t, source, len(want))
	rig.Check(t, frames)
	if !slices.EqualFunc(rig.Track(frames, streams.VideoTrack), want, rig.SamePicture) {
		t.Error("the pictures differ from the camera's")
	}
	return len(rig.Track(frames, streams.SoundTrack)) > 0, warnings.String()
}

func TestSloppyDescriptions(t *testing.T) {
	frames := rig.Frames(t, rig.Clip(t, "a.mp4", "-t 0.5"))
	for name, c := range map[string]struct {
		sdp, warning string
		silent       bool
	}{
		"lines that are not needed": {sdp: "v=1\r\no=- 1729000000123456789012345 x IN\r\nt=now\r\nb=AS:\r\nwhat\r\na=control:live\r\n" +
			"a=group:FEC 7\r\na=key-mgmt:none\r\n" + videoSection + "a=mid:a b\r\nc=IN IP4\r\n" + aacSection + "m=application\r\n\x00"},
		"spaces and capitals":    {sdp: " M=VIDEO  0  rtp/avp  96 \na=rtpmap: 96  h.264 \na=Control: video \n" + aacSection},
		"broken parameters":      {sdp: videoSection + "a=fmtp:96 packetization-mode=x;sprop-parameter-sets=?,Z0I;;=\n" + aacSection},
		"no rtpmap":              {sdp: "m=video 0 RTP/AVP 96\na=control:video\n" + aacSection},
		"AAC without parameters": {sdp: videoSection + "m=audio 0 RTP/AVP 97\na=rtpmap:97 mpeg4-generic/48000\na=control:audio\n"},
		"all marked sendonly":    {sdp: videoSection + "a=sendonly\n" + aacSection + "a=sendonly\n"},
		"a speaker comes first":  {sdp: videoSection + "m=audio 0 RTP/AVP 0\na=sendonly\na=control:speaker\n" + aacSection},
		"sound without a format": {sdp: videoSection + strings.Replace(aacSection, "AVP 97", "AVP", 1), warning: "lists no format"},
		"undescribed sound":      {sdp: videoSection + "m=audio 0 RTP/AVP\n", warning: "sound cannot be carried", silent: true},
		"sound that is refused":  {sdp: videoSection + strings.Replace(aacSection, ":audio", ":none", 1), warning: "sound is left out", silent: true},
		"sound with no address":  {sdp: videoSection + strings.Replace(aacSection, ":audio", ":%zz", 1), warning: "sound is left out", silent: true},
	} {
		t.Run(name, func(t *testing.T) {
			sound, warned := expect(t, "rtsp://"+oddCamera{sdp: c.sdp, frames: frames}.listen(t)+"/live", "", frames)
			if sound == c.silent || !strings.Contains(warned, c.warning) || c.warning == "" && strings.Contains(warned, "sound") {
				t.Errorf("sound %v, and warnings %q", sound, warned)
			}
		})
	}
}

func TestEachCodecPlaysAsWhatItIs(t *testing.T) {
	avc, hevc := rig.Frames(t, rig.Clip(t, "a.mp4", "-t 0.5")), rig.Frames(t, rig.Clip(t, "b.mp4", "-t 0.5 "+rig.H265))
	av1 := rig.Frames(t, rig.Clip(t, "c.mp4", "-t 0.5 "+rig.AV1))
	described := "a=fmtp:96 sprop-parameter-sets="
	first := rig.Track(avc, streams.VideoTrack)[0]
	for _, set := range first.Params {
		described += base64.StdEncoding.EncodeToString(set) + ","
	}
	bare := slices.Clone(avc)
	for i := range bare {
		bare[i].Params = nil
	}
	for name, c := range map[string]struct {
		label, more string
		sent, want  []streams.Frame
	}{
		"H.265 called H.264":              {"H264", "", hevc, hevc},
		"the same, with stale parameters": {"H264", described, hevc, hevc},
		"H.264 called H.265":              {"H265", "", avc, avc},
		"parameters only in the SDP":      {"H265", described, bare, avc},
		"AV1":                             {"AV1", "", av1, av1},
	} {
		t.Run(name, func(t *testing.T) {
			sdp := strings.Replace(videoSection, "H264", c.label, 1) + c.more + "\n" + aacSection
			expect(t, "rtsp://"+oddCamera{sdp: sdp, frames: c.sent}.listen(t)+"/live", "", c.want)
		})
	}
}

func TestG711IsHeardWhateverTheDescriptionSays(t *testing.T) {
	pictures := rig.Frames(t, rig.Clip(t, "a.mp4", "-t 0.5 -an"))
	frames := append([]streams.Frame{{Track: streams.SoundTrack, Data: bytes.Repeat([]byte{0x55}, 1024)}}, pictures...)
	for _, section := range []string{"m=audio 0 RTP/AVP 8\na=control:audio\n", "m=audio 0 RTP/AVP 0\na=control:audio\n", aacSection} {
		address := "rtsp://" + oddCamera{sdp: videoSection + section, frames: frames, sound: g711}.listen(t) + "/live"
		if sound, warned := expect(t, address, "", pictures); !sound {
			t.Errorf("no sound after %q: %s", section, warned)
		}
	}
}

func TestLogins(t *testing.T) {
	frames := rig.Frames(t, rig.Clip(t, "a.mp4", "-t 0.5"))
	for name, door := range rig.Doors() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			host := oddCamera{frames: frames, door: door, late: door.Uses > 0}.listen(t)
			expect(t, "rtsp://admin:"+door.Password+"@"+host+"/live", "", frames)
			_, err := rtsp.Open(rig.Context(t), "rtsp://admin:x"+door.Password+"@"+host+"/live", ingest.Options{})
			if err == nil || !strings.Contains(err.Error(), "refused the user name or password") {
				t.Errorf("with a wrong password: %v", err)
			}
		})
	}
}

func TestACamerasOwnCertificateMustBeNamed(t *testing.T) {
	server := httptest.NewTLSServer(nil)
	server.Close()
	frames := rig.Frames(t, rig.Clip(t, "a.mp4", "-t 0.5"))
	address := "rtsps://admin:" + "ab@" + oddCamera{frames: frames, tls: &tls.Config{Certificates: server.TLS.Certificates}}.listen(t) + "/live"
	sum := sha256.Sum256(server.Certificate().Raw)
	for _, trusted := range []string{"", strings.Repeat("0", 64)} {
		if _, err := rtsp.Open(rig.Context(t), address, ingest.Options{TrustCert: trusted}); err == nil || !strings.HasSuffix(err.Error(), fmt.Sprintf("--trust-cert %x", sum)) {
			t.Errorf("trusting %q: %v", trusted, err)
		}
	}
	expect(t, address, "sha256 Fingerprint="+strings.ReplaceAll(fmt.Sprintf("% X", sum), " ", ":"), frames)
}
