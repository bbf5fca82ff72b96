package fec_test

import (
	"fmt"

	"github.com/vantage-p2p/vantage/fec"
)

func ExampleRecover() {
	a, b, c := []byte("north"), []byte("east"), []byte("south-west")
	parity := fec.Parity([][]byte{a, b, c})

	lost, err := fec.Recover(parity, [][]byte{a, c})
	fmt.Println(string(lost), err)
	// Output: east <nil>
}

func ExampleCode() {
	code, _ := fec.NewCode(3, 16)
	message := []byte("any three shards will do")

	arrived := map[int][]byte{}
	for _, i := range []int{1, 8, 15} {
		arrived[i] = code.Shard(message, i)
	}
	joined, err := code.Join(arrived, len(message))
	fmt.Println(string(joined), err)
	// Output: any three shards will do <nil>
}
