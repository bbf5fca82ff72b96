// Package pb holds the messages of the keepers' protocol.
package pb

//go:generate protoc --go_out=. --go_opt=paths=source_relative keep.proto
