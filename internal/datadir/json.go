package datadir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/vantage-p2p/vantage/internal/parse"
)

// ReadJSON reads a file of the folder, if there is one. A damaged
// file stops the start, since going on would overwrite it.
func (d *Dir) ReadJSON(name string, v any) error {
	text, err := os.ReadFile(d.Path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = json.Unmarshal([]byte(parse.Text(text)), v) // an editor may have saved it
	}
	if err != nil {
		return fmt.Errorf("cannot read %s (%w); mend it, or remove it to start without", d.Path(name), err)
	}
	return nil
}

// WriteJSON replaces a file of the folder, as WriteFile does.
func (d *Dir) WriteJSON(name string, v any) error {
	text, err := json.MarshalIndent(v, "", "\t")
	if err == nil {
		err = d.WriteFile(name, append(text, '\n'))
	}
	if err != nil {
		return fmt.Errorf("cannot save %s: %w", d.Path(name), err)
	}
	return nil
}
