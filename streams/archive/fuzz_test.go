package archive

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

func fixture(f *testing.F) []byte {
	paths, _ := filepath.Glob("testdata/format-1/*" + fileSuffix)
	file, err := os.ReadFile(paths[0])
	if err != nil {
		f.Fatal(err)
	}
	return file
}

func FuzzScan(f *testing.F) {
	f.Add(fixture(f))
	f.Fuzz(func(t *testing.T, file []byte) {
		if _, err := logfile.Scan(bytes.NewReader(file), 0, int64(len(file)), func(r logfile.Record) error {
			if !bytes.Equal(logfile.Encode(r.Kind, r.Payload), file[r.Offset:r.End()]) {
				t.Errorf("the record at %d is not what the file holds", r.Offset)
			}
			return nil
		}); err != nil {
			t.Error(err)
		}
	})
}

func FuzzBlock(f *testing.F) {
	file := fixture(f)
	_, _ = logfile.Scan(bytes.NewReader(file), 0, int64(len(file)), func(r logfile.Record) error {
		f.Add(r.Payload)
		return nil
	})
	f.Fuzz(func(t *testing.T, payload []byte) {
		b, err := parseBlock(payload)
		if err != nil {
			return
		}
		if last := b[len(b)-1]; last.Index != last.Count-1 || !bytes.Equal(b.encode(nil)[logfile.HeaderSize:], payload) {
			t.Error("the block is not the whole frames that its payload holds")
		}
	})
}
