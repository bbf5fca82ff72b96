package httpcam

import (
	"bufio"
	"bytes"
	"testing"
)

func FuzzNextJPEG(f *testing.F) {
	f.Add([]byte("--a\r\n\r\n\xff\xd8\xff\xe1\x00\x04\xff\xd9\xff\xda\x00\x02\xff\x00\xff\xd0\xff\xd9\r\n--a"))
	f.Fuzz(func(t *testing.T, body []byte) {
		r := bufio.NewReaderSize(bytes.NewReader(body), 16)
		for picture, err := nextJPEG(r); err == nil; picture, err = nextJPEG(r) {
			if !bytes.HasPrefix(picture, jpegStart[:2]) || !bytes.HasSuffix(picture, []byte{0xff, 0xd9}) || !bytes.Contains(body, picture) {
				t.Fatalf("%q", picture)
			}
		}
	})
}
