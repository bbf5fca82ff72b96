// Package tabs tries browser tabs as peers, in real browsers in the NAT lab.
package tabs
