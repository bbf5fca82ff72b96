package app

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/parse"
)

// loadState reads a JSON file of the data folder, if there is one. A damaged
// file stops the start, since going on would overwrite it.
func loadState(dir *datadir.Dir, name string, v any) error {
	text, err := os.ReadFile(dir.Path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = json.Unmarshal([]byte(parse.Text(text)), v) // an editor may have saved it
	}
	if err != nil {
		return fmt.Errorf("cannot read %s (%w); mend it, or remove it to start without", dir.Path(name), err)
	}
	return nil
}

func saveState(dir *datadir.Dir, name string, v any) error {
	text, err := json.MarshalIndent(v, "", "\t")
	if err == nil {
		err = dir.WriteFile(name, append(text, '\n'))
	}
	if err != nil {
		return fmt.Errorf("cannot save %s: %w", dir.Path(name), err)
	}
	return nil
}
