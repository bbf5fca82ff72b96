package api

import "time"

const (
	// maxConnections is four for each player that a node serves. Further
	// clients wait in the kernel's queue.
	maxConnections = 1024

	// maxHeaderBytes and maxBodyBytes hold any real request many times over.
	// The video that is sent to a publication has no limit, and is not kept.
	maxHeaderBytes = 32 << 10
	maxBodyBytes   = 64 << 10

	// headerTime and idleTime take connections back from clients that say nothing.
	headerTime = 10 * time.Second
	idleTime   = time.Minute

	// lastAnswersTime is how long a stopping node waits for a slow client.
	lastAnswersTime = 2 * time.Second

	// answerTime is how long a command waits for a node to begin its answer.
	// The slowest is a publication that waits for its first GPS fix.
	answerTime = 90 * time.Second
)
