// Package pb holds the wire form of the mesh's control messages.
package pb

//go:generate protoc --go_out=. --go_opt=paths=source_relative mesh.proto
