// Package pb holds the wire form of a descriptor.
package pb

//go:generate protoc --go_out=. --go_opt=paths=source_relative stream_descriptor.proto
