package datadir

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/vantage-p2p/vantage/internal/tasks"
)

// ErrNoNode means that no node serves commands from the folder.
var ErrNoNode = errors.New("no node is running there")

// Running says how to reach the node that holds a folder.
type Running struct {
	URL string `json:"http"`
	// Transient marks a node that ends with the command that started it.
	Transient bool   `json:"transient,omitempty"`
	Token     string `json:"-"`
}

// Announce tells commands where this node's API is.
func (d *Dir) Announce(r Running) error {
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return d.WriteFile(runningFile, append(text, '\n'))
}

func (d *Dir) withdraw() error {
	if err := os.Remove(d.Path(runningFile)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Find returns the node that holds the folder at path, and waits for one that
// is still starting. It goes by the lock, which a killed node cannot leave
// behind, so the token is never sent to whoever has that node's port now.
func Find(ctx context.Context, path string) (Running, error) {
	for {
		if held, err := isHeld(path); errors.Is(err, fs.ErrPermission) {
			return Running{}, fmt.Errorf("the data folder %s belongs to another user; run as that user, or choose another with --data", path)
		} else if !held {
			return Running{}, ErrNoNode
		}
		var r Running
		if text, err := os.ReadFile(filepath.Join(path, runningFile)); err == nil && json.Unmarshal(text, &r) == nil {
			r.Token = readToken(path)
			return r, nil
		}
		if !tasks.Sleep(ctx, 20*time.Millisecond) {
			return Running{}, fmt.Errorf("%w %s, and does not take commands; stop it, or choose another folder with --data", ErrInUse, path)
		}
	}
}

func isHeld(path string) (bool, error) {
	lock := flock.New(filepath.Join(path, lockFile), flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	free, err := lock.TryRLock()
	return err == nil && !free, err
}
