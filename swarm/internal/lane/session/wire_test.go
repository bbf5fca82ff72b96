package session

import (
	"bytes"
	"reflect"
	"testing"
	"time"
)

var packets = []struct {
	name  string
	bytes []byte
	want  *packet // nil if malformed
}{
	{"shard", []byte{0, 0, 0, 1, 0, 7, 2, 9, 3, 'h', 'i'}, &packet{sent: 256, shard: shard{id: 7, size: 2, index: 9, age: 3 * time.Millisecond, data: []byte("hi")}}},
	{"report", []byte{1, 0, 0, 0, 5, 3, 0, 0, 0, 4, 1, 1, 100, 6, 10, 0, 2, 4, 0}, &packet{kind: kindReport, sent: 5, report: report{
		flags: flagWant | flagWaiting, echo: 4, next: 1, count: 1, queueing: 100 * time.Microsecond,
		floor: 6, seen: 10, nacks: []nack{{4, 0}, {9, 2}},
	}}},
	{"padding", append([]byte{2, 0, 0, 0, 5}, make([]byte, MaxPacket-5)...), &packet{kind: kindPadding, sent: 5}},
	{"empty", nil, nil},
	{"empty message", []byte{0, 0, 0, 0, 0, 7, 0, 0, 0}, nil},
	{"shard of the wrong length", []byte{0, 0, 0, 0, 0, 7, 2, 0, 0, 'h'}, nil},
	{"shard beyond the code", []byte{0, 0, 0, 0, 0, 7, 1, codeShards, 0, 'h'}, nil},
	{"more received than sent", []byte{1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 0, 0, 0}, nil},
	{"NACK below zero", []byte{1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 2, 2, 0}, nil},
	{"half a NACK", []byte{1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 2, 0}, nil},
}

func TestPacketFormat(t *testing.T) {
	for _, c := range packets {
		got, err := parsePacket(c.bytes)
		if (err != nil) != (c.want == nil) || err == nil && (!reflect.DeepEqual(&got, c.want) || !bytes.Equal(got.append(nil), c.bytes)) {
			t.Errorf("%s: parsed %+v, %v", c.name, got, err)
		}
	}
}

func TestLargestPacketsFit(t *testing.T) {
	var r receiver
	if _, err := r.add(shard{id: maxID, size: MaxMessage, data: make([]byte, maxShard)}); err != nil || len(r.missing) != window {
		t.Fatalf("%d messages are missing: %v", len(r.missing), err)
	}
	full := packet{kind: kindReport, report: report{next: 1 << 62, count: 1 << 62, queueing: time.Hour, floor: maxID}}
	r.describe(&full.report)
	for _, p := range []packet{full, {shard: shard{id: maxID, size: MaxMessage, index: codeShards - 1, age: maxAge, data: make([]byte, maxShard)}}} {
		if _, err := parsePacket(p.append(nil)); err != nil {
			t.Errorf("a packet of %d bytes: %v", len(p.append(nil)), err)
		}
	}
}

// FuzzSession gives a session that is sending three packets from a peer that has the key.
func FuzzSession(f *testing.F) {
	for _, c := range packets {
		f.Add(packets[1].bytes, c.bytes, packets[0].bytes)
	}
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		now := time.Unix(1e9, 0)
		s := newSession(now)
		s.validated = true
		for ; s.number < 100; s.number++ {
			s.path.noteSent(now, MaxPacket)
		}
		for i, in := range [][]byte{a, b, c} {
			for range 10 {
				s.Send(now, make([]byte, 3000), now.Add(time.Second))
			}
			if message, _ := s.Receive(now, uint64(i), in); len(message.Data) > MaxMessage || len(s.receiver.missing) > window {
				t.Fatalf("a message of %d bytes, with %d missing", len(message.Data), len(s.receiver.missing))
			}
			now = now.Add(reportInterval)
			for sent := 0; ; sent++ {
				p, ok := s.Poll(now, nil)
				if !ok {
					break
				}
				if _, err := parsePacket(p.Bytes); err != nil || sent > 50 {
					t.Fatalf("packet %d at one moment: %v", sent, err)
				}
			}
		}
	})
}

func TestUnfinishedMessagesAreBounded(t *testing.T) {
	var r receiver
	for i := range 5 * window {
		if _, err := r.add(shard{id: uint64(i / 5), size: MaxMessage, index: i % 5, data: make([]byte, maxShard)}); err != nil {
			t.Fatal(err)
		}
	}
	if len(r.missing) != maxHeldShards/5 || r.held != 5*len(r.missing) {
		t.Errorf("holds %d shards of %d messages", r.held, len(r.missing))
	}
}
