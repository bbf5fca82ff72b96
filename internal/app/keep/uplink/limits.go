package uplink

import "time"

const (
	// beatEvery is how often the keeper reports what it has received, and the
	// longest that the camera stays silent.
	beatEvery = 100 * time.Millisecond

	// firstPatience is the silence after which a camera takes its keeper for dead.
	// It doubles, up to lastPatience, with each keeper that was lost within
	// steadyAfter, since then the camera's own link is the likelier cause.
	firstPatience = 700 * time.Millisecond
	lastPatience  = 4 * time.Second
	steadyAfter   = 30 * time.Second

	// answerPatience is how long a keeper may take to be dialled and to agree.
	answerPatience = 4 * time.Second

	// cameraPatience is the silence after which a keeper stops being the root.
	cameraPatience = lastPatience + time.Second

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

	// maxCameras bounds the streams of which one keeper is the root.
	maxCameras = 16

	// endPatience is how long the root waits for viewers to get the end.
	endPatience = 3 * time.Second
)
