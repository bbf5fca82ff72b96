package relay

const (
	// Wanted relays are one to use and one to fall back on.
	Wanted = 2
	// maxAddrsPerRelay is both transports in both families.
	maxAddrsPerRelay = 4
	// maxRelayHints bounds the relays known only from other peers' addresses.
	maxRelayHints = 16
	// A --relay node is a server. Any other public node may be somebody's laptop.
	maxReservations, maxPunchReservations = 2048, 256
	// maxReservationsPerAddress is as many as there may be connections from one.
	maxReservationsPerAddress = 1024
	// maxRefusals bounds the memory of relays that refused.
	maxRefusals = 192
	// maxCircuitsPerPeer is well above a node's partners.
	maxCircuitsPerPeer = 64
	// defaultRelayBudget, in bit/s, is for --relay without --upload.
	defaultRelayBudget = 20_000_000
	// punchBudget, in bit/s, is shared by the circuits that only arrange a
	// punch, each of which takes about 10 kB.
	punchBudget = 1_000_000
	// relayTurn is how many bytes a peer is sent before the next has its turn.
	relayTurn = 4096
)
