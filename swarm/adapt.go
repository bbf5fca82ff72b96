package swarm

// adapter fits the streams that are watched with [Want.Auto] to the link.
type adapter struct{}

var _ adapter
