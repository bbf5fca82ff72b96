package keep

import (
	"time"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
)

const (
	// DefaultCopies survives the loss of the camera and of any one keeper.
	DefaultCopies = 2
	// MaxCopies is the most that a publisher may order.
	MaxCopies = wire.MaxCopies

	// recorderQueue is how many pieces may wait for a slow disk, at most 32 MB.
	// Past that the recording gets a gap, and the live stream no delay.
	recorderQueue = 8192

	// importBatch is the bytes of frames that an import signs together. Three
	// batches are in memory at a time.
	importBatch = 2 << 20
	// importBuffer has room for a usual batch once it is cut into pieces.
	importBuffer = importBatch * 3 / 2
	// importBatchFrames bounds a batch of tiny frames.
	importBatchFrames = 2048

	// headroomSize is how much more garbage may gather while a recording is
	// imported or saved. The collector then takes a twentieth of the time, not a quarter.
	headroomSize = 32 << 20

	// followDelay is how long a recording node waits for a piece from the mesh.
	// What is later than that it reads from a holder.
	followDelay = 2 * time.Second
)
