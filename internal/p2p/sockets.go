package p2p

import (
	"context"
	"net"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/quic-go/quic-go"
	"go.uber.org/fx"
)

// socketsOf makes QUIC take its sockets from m, by way of shared. That replaces libp2p's
// own setup, so the resource manager's limits on handshakes are connected here.
func socketsOf(m Machine, shared *sharedSockets, options ...quicreuse.Option) libp2p.Option {
	return libp2p.QUICReuse(func(reset quic.StatelessResetKey, token quic.TokenGeneratorKey, resources network.ResourceManager, life fx.Lifecycle) (*quicreuse.ConnManager, error) {
		manager, err := quicreuse.NewConnManager(reset, token, append(options,
			quicreuse.OverrideListenUDP(func(network string, local *net.UDPAddr) (net.PacketConn, error) {
				socket, err := m.ListenUDP(network, local)
				if err != nil {
					return nil, err
				}
				return shared.add(socket), nil
			}),
			quicreuse.VerifySourceAddress(resources.VerifySourceAddress),
			quicreuse.ConnContext(func(ctx context.Context, client *quic.ClientInfo) (context.Context, error) {
				return admit(ctx, resources, client)
			}))...)
		if err == nil {
			life.Append(fx.StopHook(manager.Close))
		}
		return manager, err
	})
}

// admit counts an incoming connection from its first packet, or refuses it before its handshake.
func admit(ctx context.Context, resources network.ResourceManager, client *quic.ClientInfo) (context.Context, error) {
	from, _ := quicreuse.ToQuicMultiaddr(client.RemoteAddr, quic.Version1) // the manager has a limit for nil too
	scope, err := resources.OpenConnection(network.DirInbound, false, from)
	if err != nil {
		return ctx, err
	}
	context.AfterFunc(ctx, scope.Done)
	return network.WithConnManagementScope(ctx, scope), nil
}
