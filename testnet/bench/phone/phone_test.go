//go:build bench && linux

// Package phone_test measures filming from a phone's browser, on a mobile line of
// the NAT lab, as a viewer at home sees it.
package phone_test

import (
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams/ingest/whip"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func atMost(t *testing.T, what string, got, target time.Duration) {
	t.Helper()
	t.Logf("%-48s %6.2f s   target at most %v", what, got.Seconds(), target)
	if got > target {
		t.Errorf("%s is too high", what)
	}
}

type place struct {
	*natlab.Site
	machine *natlab.Machine
	line    *natlab.Line
	host    proc.Host
}

func addPlace(t *testing.T, lab *natlab.Lab, kind natlab.Kind, access simlink.Kind) (p place) {
	var err error
	p.Site, err = lab.AddSite(kind)
	check(t, err)
	p.machine, err = p.AddMachine()
	check(t, err)
	p.host = proc.Host{Prefix: p.machine.Prefix()}
	if kind != natlab.Public {
		p.line, err = p.AddLine(access.Access())
		check(t, err)
	}
	return p
}

func TestBenchPhone(t *testing.T) {
	testenv.Superuser(t)
	camera := film(t)
	for _, kind := range []natlab.Kind{natlab.Symmetric, natlab.UDPBlocked} {
		t.Run(string(kind), func(t *testing.T) { filmFrom(t, kind, camera) })
	}
}

func filmFrom(t *testing.T, kind natlab.Kind, camera string) {
	lab, err := natlab.New()
	check(t, err)
	t.Cleanup(lab.Close)
	cloud, street, home := addPlace(t, lab, natlab.Public, simlink.Server), addPlace(t, lab, kind, simlink.Mobile), addPlace(t, lab, natlab.NAT, simlink.Cable)
	gateway := cloud.host.Start(t, slices.Concat(natlab.Flags(), certificate(t, cloud.PublicIP()), []string{"--gateway", "0.0.0.0:443"})...)
	node := home.host.Start(t, append(natlab.Flags(), "--join", gateway.Addr())...)
	var invitation struct{ URL string }
	gateway.Command("invite", "--json").Line(&invitation)

	viewer := browser.StartOn(t, home.host)
	viewer.Resize(500, 500, "light")
	phone := browser.StartOn(t, street.host, "ignore-certificate-errors", "use-file-for-fake-video-capture="+camera)
	phone.Resize(390, 780, "light")
	phone.AllowPosition()
	phone.MoveTo(53.5450, 9.9660)
	phone.Visit(invitation.URL)
	phone.Await(`$("video")?.videoWidth`)
	browser.Eval[int](phone, notePictures)

	tapped := time.Now()
	phone.Click("#start")
	var found []proc.Result
	proc.Eventually(t, "the stream to be found", func() bool { found = node.Search("--near", "Hamburg"); return len(found) > 0 })
	atMost(t, "from the tap until it is found by the town's name", time.Since(tapped), 3*time.Second)
	phone.Await(`$(".on-air")`)
	id := found[0].ID
	viewer.Open(node, "/watch/"+id)
	viewer.AwaitPlaying("video")
	browser.Eval[int](viewer, notePictures)

	phone.MoveTo(53.5500, 9.9800)
	moved := time.Now()
	proc.Eventually(t, "the track to be followed", func() bool { return len(node.Search("--near", "53.55,9.98", "--radius", "200m")) > 0 })
	t.Logf("a move is seen after %.1f s", time.Since(moved).Seconds())

	watch := func(what string, length time.Duration) (s span, mbps float64) {
		_, before, _ := street.Traffic()
		s = observe(t, phone, viewer, length)
		_, after, err := street.Traffic()
		check(t, err)
		mbps = float64(after-before) * 8 / 1e6 / length.Seconds()
		t.Logf("%s: %.2f Mbit/s, %.0f pictures a second decoded and %.0f shown, delay %v, longest pause %v; the phone says %q",
			what, mbps, s.decoded, s.shown, s.delay, s.pause, browser.Eval[string](phone, `$("#line")?.innerText ?? document.body.innerText`))
		return s, mbps
	}
	watch("at first", 5*time.Second)
	steady, _ := watch("steady", 10*time.Second)
	atMost(t, "median delay", steady.delay, 1500*time.Millisecond)

	// The page sends up to 2.5 Mbit/s, so only the second halving leaves it much too little.
	access := simlink.Mobile.Access()
	for range 2 {
		access.Up.Rate /= 2
		street.line.Set(access)
		s, _ := watch("on an uplink of "+access.Up.Rate.String(), 8*time.Second)
		atMost(t, "longest pause", s.pause, 3*time.Second)
	}
	if s, mbps := watch("having settled", 4*time.Second); s.shown < 15 || mbps*1e6 > float64(access.Up.Rate) {
		t.Error("it does not keep moving at a rate that the line carries")
	}
	street.line.Set(simlink.Mobile.Access())

	phone.ExpectOutages()
	check(t, street.Renumber())
	s, _ := watch("after the carrier changes its address", 7*time.Second)
	atMost(t, "longest pause", s.pause, 5*time.Second)

	check(t, street.Renumber())
	street.host.Exec(t, "sh", "-ec", "ip addr flush dev eth0; ip addr add 192.168.1.99/24 dev eth0; ip route add default via 192.168.1.1").Succeed()
	s, _ = watch("after the phone changes its network", 7*time.Second)
	atMost(t, "longest pause", s.pause, 5*time.Second)
	s, _ = watch("afterwards", 5*time.Second)
	atMost(t, "median delay", s.delay, 1500*time.Millisecond)
	if now := node.Search("--near", "Hamburg"); len(now) != 1 || now[0].ID != id || !now[0].Live {
		t.Errorf("the stream is now %+v", now)
	}
}

func TestBenchPhoneReachesAGatewayBehindACloudsNAT(t *testing.T) {
	testenv.Superuser(t)
	lab, err := natlab.New()
	check(t, err)
	t.Cleanup(lab.Close)
	cloud, street := addPlace(t, lab, natlab.NAT, simlink.Server), addPlace(t, lab, natlab.Symmetric, simlink.Mobile)
	check(t, cloud.Forward(443, cloud.machine))
	check(t, cloud.Forward(whip.DefaultPort, cloud.machine))
	gateway := cloud.host.Start(t, append(certificate(t, cloud.PublicIP()), "--gateway", "0.0.0.0:443")...)
	var invitation struct{ URL string }
	gateway.Command("invite", "--json").Line(&invitation)

	phone := browser.StartOn(t, street.host, "ignore-certificate-errors")
	phone.Visit(invitation.URL)
	phone.Await(`$("video")?.videoWidth`)
	phone.Click("[value=Hidden]")
	tapped := time.Now()
	phone.Click("#start")
	phone.Await(`$(".on-air")`)
	atMost(t, "from the tap until it is live", time.Since(tapped), 3*time.Second)
}

// certificate returns the flags for a gateway's HTTPS.
func certificate(t *testing.T, ip string) []string {
	file := t.TempDir() + "/gateway"
	proc.Loopback.Exec(t, testenv.Program(t, "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-subj", "/CN=lab", "-addext", "subjectAltName=IP:"+ip, "-keyout", file+".key", "-out", file+".pem").Succeed()
	return []string{"--tls-cert", file + ".pem", "--tls-key", file + ".key"}
}
