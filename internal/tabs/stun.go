package tabs

import (
	"errors"
	"net"

	"github.com/pion/stun/v3"
	"golang.org/x/time/rate"
)

// stunPerSecond serves a crowd that joins at once. It also bounds, at about
// 1 Mbit/s, what requests with a forged source can have sent to someone else.
const stunPerSecond = 2000

// answerSTUN tells each sender of a binding request its address (RFC 8489), until conn is closed.
func answerSTUN(conn net.PacketConn) {
	limit := rate.NewLimiter(stunPerSecond, stunPerSecond)
	packet := make([]byte, 1500)
	for {
		n, from, err := conn.ReadFrom(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		request := stun.Message{Raw: packet[:n]}
		sender, ok := from.(*net.UDPAddr)
		if err != nil || !ok || request.Decode() != nil || request.Type != stun.BindingRequest || !limit.Allow() {
			continue
		}
		answer, err := stun.Build(stun.NewTransactionIDSetter(request.TransactionID), stun.BindingSuccess,
			&stun.XORMappedAddress{IP: sender.IP, Port: sender.Port})
		if err == nil {
			_, _ = conn.WriteTo(answer.Raw, from) // the browser asks again
		}
	}
}
