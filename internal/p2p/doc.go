// Package p2p is a node's libp2p host: its identity and transports, and all that
// keeps it reachable from behind a router.
//
// libp2p's own AutoNAT and AutoRelay want several public peers and take minutes.
// A Host has to work in seconds with one, so it keeps libp2p's circuit and
// hole-punching protocols and drives them itself:
//
//   - the joiner finds the network, and finds it again (join.go, rejoin.go, lan.go);
//   - the survey gathers how peers see this node and decides what it advertises
//     (survey.go, standing.go, probe.go, mapper.go);
//   - the reserver holds places at relays, and the puncher turns the circuits
//     through them into direct connections (reserve.go, punch.go);
//   - the relay does the same service for others (relay.go, fairshare.go);
//   - the watchdog closes connections that died in silence (watchdog.go, pulse.go).
package p2p
