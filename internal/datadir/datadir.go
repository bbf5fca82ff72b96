// Package datadir guards a node's data folder: one node at a time, in a format
// that this version understands. Commands find the running node through it.
package datadir

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/parse"
)

// Format is the version of the folder's layout that this program writes.
const Format = 1

const (
	formatFile  = "format"
	lockFile    = "lock"
	tokenFile   = "token"
	runningFile = "running.json"
)

// lockPatience outlasts a command that only looks whether a node is running.
const lockPatience = 250 * time.Millisecond

// ErrInUse means that another node holds the folder.
var ErrInUse = errors.New("another node is using the data folder")

// Dir is a data folder that this process holds until Close.
type Dir struct {
	path  string
	token string
	lock  *flock.Flock
	// temporary is set if Close removes the folder.
	temporary bool
}

// Default returns where this user's data folder is.
func Default() (string, error) {
	variable, underHome := "XDG_DATA_HOME", ".local/share"
	switch runtime.GOOS {
	case "windows":
		variable, underHome = "LocalAppData", "AppData/Local"
	case "darwin":
		underHome = "Library/Application Support"
	}
	if base := os.Getenv(variable); filepath.IsAbs(base) {
		return filepath.Join(base, "vantage"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("no home folder for the node's data (%w); name one with --data", err)
	}
	return filepath.Join(home, underHome, "vantage"), nil
}

// Open takes the folder at path, and makes it if need be.
func Open(path string) (*Dir, error) {
	if err := checkFormat(path); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, unusable(path, err)
	}
	d := &Dir{path: path, lock: flock.New(filepath.Join(path, lockFile))}
	ctx, cancel := context.WithTimeout(context.Background(), lockPatience)
	defer cancel()
	if _, err := d.lock.TryLockContext(ctx, lockPatience/25); errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("%w %s; stop it, or give this one a folder of its own with --data", ErrInUse, path)
	} else if err != nil {
		return nil, unusable(path, err)
	}
	if err := d.prepare(); err != nil {
		return nil, errors.Join(unusable(path, err), d.lock.Close())
	}
	return d, nil
}

// OpenTemp makes a folder that Close removes.
func OpenTemp() (*Dir, error) {
	path, err := os.MkdirTemp("", "vantage-")
	if err != nil {
		return nil, err
	}
	d, err := Open(path)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(path))
	}
	d.temporary = true
	return d, nil
}

// prepare always writes, so that a read-only folder shows at the start and
// not in the middle of a recording.
func (d *Dir) prepare() error {
	if err := d.withdraw(); err != nil {
		return err
	}
	if err := d.WriteFile(formatFile, fmt.Appendln(nil, Format)); err != nil {
		return err
	}
	if d.token = readToken(d.path); d.token == "" {
		d.token = rand.Text()
	}
	return d.WriteFile(tokenFile, []byte(d.token+"\n"))
}

func checkFormat(path string) error {
	name := filepath.Join(path, formatFile)
	text, err := os.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return unusable(path, err)
	}
	format, err := strconv.Atoi(strings.TrimSpace(parse.Text(text)))
	if err != nil {
		return fmt.Errorf("%s does not hold a format number; remove it if this is a Vantage data folder, or choose another with --data", name)
	}
	if format > Format {
		return fmt.Errorf("the data folder %s is in format %d, and this version reads up to %d; upgrade Vantage, or choose another folder with --data", path, format, Format)
	}
	return nil
}

func unusable(path string, err error) error {
	return fmt.Errorf("cannot write to the data folder %s: %w; fix that, or choose another with --data", path, errkind.Cause(err))
}

func readToken(path string) string {
	text, _ := os.ReadFile(filepath.Join(path, tokenFile))
	return strings.TrimSpace(parse.Text(text))
}

// Path returns the path of a file in the folder, or with no name, the folder's.
func (d *Dir) Path(name ...string) string {
	return filepath.Join(append([]string{d.path}, name...)...)
}

// Token returns the secret that the API asks for.
func (d *Dir) Token() string { return d.token }

// WriteFile is [Replace] for a file in the folder.
func (d *Dir) WriteFile(name string, data []byte) error { return Replace(d.Path(name), data) }

// Replace writes a file whole or not at all. Only the user can read it.
func Replace(path string, data []byte) error {
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

// Close lets go of the folder.
func (d *Dir) Close() error {
	err := errors.Join(d.withdraw(), d.lock.Close())
	if d.temporary {
		err = errors.Join(err, os.RemoveAll(d.path))
	}
	return err
}
