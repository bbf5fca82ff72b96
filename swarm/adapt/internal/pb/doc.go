// Package pb holds the wire form of a report.
package pb

//go:generate protoc --go_out=. --go_opt=paths=source_relative control_report.proto
