package uplink

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// heartbeatEvery is how often the keeper reports what it has received, and the
	// longest that the camera stays silent.
	heartbeatEvery = 100 * time.Millisecond

	// minSilence is the silence after which a camera takes its keeper for dead.
	// It doubles, up to maxSilence, with each keeper that was lost within
	// steadyAfter, since then the camera's own link is the likelier cause.
	minSilence  = 700 * time.Millisecond
	maxSilence  = 4 * time.Second
	steadyAfter = 30 * time.Second

	// answerTimeout is how long a keeper may take to be dialled and to agree.
	answerTimeout = 4 * time.Second

	// cameraTimeout is the silence after which a keeper stops being the root.
	cameraTimeout = maxSilence + time.Second

	// backlogTime and backlogBytes bound what a camera holds for the live stream.
	// Older pieces are of no use to viewers, and reach the keeper from the recording.
	backlogTime  = 5 * time.Second
	backlogBytes = 32 << 20

	// overlap is how much that a lost keeper had acknowledged is sent again, since
	// it may not have passed it on.
	overlap = 300 * time.Millisecond

	// retryEvery is how often a camera without a keeper looks for one, and
	// refreshEvery how often one with a keeper looks for the next.
	retryEvery   = time.Second
	refreshEvery = 20 * time.Second

	// MaxCameras bounds the streams of which one keeper is the root.
	MaxCameras = 16

	// minRootTime is the least that a keeper stays the root. The viewers of one that
	// died just before the end must find it, or they never learn of the end.
	minRootTime = 4 * time.Second

	// endTimeout is how long the root waits for viewers to get the end.
	endTimeout = 3 * time.Second
)

// Limits on the camera's side of transcoding.
const (
	// decisionTimeout is how long frames are held for the keepers' answers, and
	// readAhead how many that may be. Nobody can watch meanwhile.
	decisionTimeout = answerTimeout + time.Second
	readAhead       = 1024

	// maxLag is how far a keeper may be behind the footage; it allows for ffmpeg's
	// start on a busy machine. Up to encoderDepth frames may wait for any time, since
	// an encoder holds some until more come. maxPending holds if clocks stand still.
	maxLag       = 10 * time.Second
	encoderDepth = 32
	maxPending   = 4096

	// renewEvery is after how many pieces a delegation is renewed. It leaves most of
	// its span for what is on the way.
	renewEvery = streams.DelegationSpan / 8

	// smallRate is the most that a small picture takes.
	smallRate = 2 * streams.Mbps
)

// Limits on the keeper's side of transcoding.
const (
	// maxReencode keeps a keyframe within a delegation's span.
	maxReencode = 20 * streams.Mbps

	// maxPictureRate is per second. The burst is what a camera may have held back.
	maxPictureRate  = 125
	maxPictureBurst = 2048

	// maxFootagePieces bounds a picture to 4 MB.
	maxFootagePieces = 1024

	// maxDrafts bounds, with backlogBytes, the pieces that wait for signatures.
	maxDrafts = 16384
)
