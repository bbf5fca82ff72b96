// Package pb holds the wire form of the index's records and messages.
package pb

//go:generate protoc --go_out=. --go_opt=paths=source_relative geo_index.proto
