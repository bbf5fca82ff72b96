// Package pb holds the messages with which a node finds a gateway.
package pb

//go:generate protoc --go_out=. --go_opt=paths=source_relative gateway.proto
