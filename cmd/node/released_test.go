package main

import (
	"fmt"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/vantage-p2p/vantage/internal/testenv"
)

func TestReleasedCommandsAndFlagsStay(t *testing.T) {
	var all []string
	root := newParser(new(cli), "node").Model.Node
	for _, command := range append([]*kong.Node{root}, root.Leaves(false)...) {
		all = append(all, command.Name)
		for i := range command.Positional {
			all = append(all, fmt.Sprintf("%s argument %d", command.Name, i+1))
		}
		for _, flag := range command.Flags {
			all = append(all, fmt.Sprintf("%s --%s %v, takes a value: %v", command.Name, flag.Name, flag.Envs, !flag.IsBool()))
			if flag.Short != 0 {
				all = append(all, fmt.Sprintf("%s -%c is --%s", command.Name, flag.Short, flag.Name))
			}
		}
	}
	testenv.KeepsPromises(t, "testdata/released.txt", all)
}
