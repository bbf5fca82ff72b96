// Package adapt decides how many layers of each stream a node takes, so that
// they fit its link, the best-ranked stream stays sharp, and of the nodes that
// share the link only one gives way at a time.
//
// A [Receiver] makes the decisions. It is a state machine: readings of the link,
// other receivers' reports and the time go in, and changes come out. A [Topic]
// carries the reports between the nodes of a site.
//
// The rules are Kobayashi's, for layered multicast. docs/protocol/quality.md describes
// them, and docs/protocol/control.md the topic.
package adapt
