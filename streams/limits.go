package streams

const (
	// MaxLayers is how many layers the wire format has room for.
	MaxLayers = 8

	// Substreams is how many stripes each layer's pieces are dealt over. Four
	// keeps trees shallow on home uplinks, and makes parity cost a quarter.
	Substreams = 4

	// MaxPieceSize bounds an encoded piece, header and signature included.
	MaxPieceSize = maxPayload + 256

	// MaxFrameSize bounds an encoded frame. Noisy 4K keyframes reach 6 MB.
	MaxFrameSize = 16 << 20

	// MaxTitle and MaxName bound a descriptor's text, in bytes.
	MaxTitle = 400
	MaxName  = 64

	// maxDescriptorSize bounds an encoded descriptor, with room for new fields.
	maxDescriptorSize = 4 << 10

	// DelegationSpan is how many pieces of each layer one delegation reaches over.
	// It has room for the largest keyframes that are met, and for a renewal to arrive.
	DelegationSpan = 2048

	// cachedDelegations covers the stretch of a stream in which one node works at a time.
	cachedDelegations = 8

	// maxPayload trades signatures (64 bytes each) against the time that a
	// relay waits for a whole piece.
	maxPayload = 4000

	// maxPiecesPerFrame follows from the two sizes above.
	maxPiecesPerFrame = MaxFrameSize/maxGroupedPayload + 1 + Substreams

	// maxTracks is one of each kind, with room for kinds yet to come.
	maxTracks = 8

	// maxParams and maxParamSize bound a frame's codec parameters. H.264 allows
	// 256 picture parameter sets; encoders use a handful.
	maxParams    = 64
	maxParamSize = 64 << 10

	// maxSeq keeps arithmetic on sequence numbers from overflowing.
	maxSeq = 1 << 56
)
