package rtspout

import (
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/parse"
)

// portAttempts is how often a free pair of UDP ports is tried for.
const portAttempts = 100

// ports are a server's: one for RTSP, and for readers over UDP an even one for RTP
// and the next for RTCP.
type ports struct {
	tcp       *net.TCPListener
	rtp, rtcp *net.UDPConn
}

// listen opens the ports that --rtsp names. A port alone is on loopback. The UDP
// ports have the TCP port's number where they can, which a firewall can be told.
func listen(hostPort string) (*ports, error) {
	if _, err := strconv.ParseUint(hostPort, 10, 16); err == nil {
		hostPort = "127.0.0.1:" + hostPort
	}
	if err := parse.CheckHostPort("rtsp", hostPort); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", hostPort)
	if err == nil {
		p := &ports{tcp: listener.(*net.TCPListener)}
		if err = p.listenUDP(); err == nil {
			return p, nil
		}
		listener.Close()
	}
	return nil, fmt.Errorf("cannot serve RTSP on %s (%w); choose another address with --rtsp, where port 0 picks a free one", hostPort, errkind.Cause(err))
}

func (p *ports) listenUDP() (err error) {
	tcp := p.tcp.Addr().(*net.TCPAddr)
	for attempt, port := 0, tcp.Port&^1; attempt < portAttempts; attempt, port = attempt+1, 0 {
		if p.rtp, err = net.ListenUDP("udp", &net.UDPAddr{IP: tcp.IP, Zone: tcp.Zone, Port: port}); err != nil {
			continue
		}
		if err = errors.New("no pair of UDP ports is free"); p.rtp.LocalAddr().(*net.UDPAddr).Port%2 == 0 {
			next := *p.rtp.LocalAddr().(*net.UDPAddr)
			next.Port++
			if p.rtcp, err = net.ListenUDP("udp", &next); err == nil {
				return nil
			}
		}
		p.rtp.Close()
	}
	return err
}
