package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive/internal/index"
)

// Archive is a folder of recordings. It is safe for concurrent use.
type Archive struct {
	dir   string
	index *index.Index
	log   *slog.Logger

	syncer  *tasks.Group
	syncNow tasks.Signal

	mu         sync.Mutex
	recordings map[streams.ID]*Recording // nil once closed
}

// Open opens the archive in dir, or starts one there. It recovers from a crash
// and from damage by itself, and tells log, which may be nil, what it found.
func Open(dir string, log *slog.Logger) (*Archive, error) {
	log = cmp.Or(log, slog.New(slog.DiscardHandler))
	a := &Archive{dir: dir, log: log, syncer: tasks.New(), syncNow: tasks.NewSignal()}
	err := a.load()
	if errors.Is(err, index.ErrUnsound) {
		log.Warn("the index of recordings is damaged; rebuilding it from their files", "folder", dir)
		if err = os.Remove(filepath.Join(dir, indexName)); err == nil {
			err = a.load()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("open the recordings in %s: %w", dir, err)
	}
	a.syncer.Go(a.syncRegularly)
	return a, nil
}

func (a *Archive) load() error {
	if err := os.MkdirAll(a.dir, 0o700); err != nil {
		return err
	}
	files, err := os.ReadDir(a.dir)
	if err != nil {
		return err
	}
	if a.index, err = index.Open(filepath.Join(a.dir, indexName)); err != nil {
		return err
	}
	a.recordings = map[streams.ID]*Recording{}
	for _, file := range files {
		id, err := streams.ParseID(strings.TrimSuffix(file.Name(), fileSuffix))
		if err != nil || file.Name() != id.String()+fileSuffix {
			continue
		}
		switch r, err := a.recover(id, nil); {
		case err == nil:
			a.recordings[id] = r
		case errors.Is(err, ErrNewerFormat), errors.Is(err, index.ErrUnsound):
			a.index.Close()
			return err
		default:
			a.log.Warn("cannot read a recording; leaving its file alone", "file", a.path(id), "error", err)
		}
	}
	return nil
}

func (a *Archive) path(id streams.ID) string { return filepath.Join(a.dir, id.String()+fileSuffix) }

// Create starts a recording of a stream, or returns the one that there is.
func (a *Archive) Create(d *streams.Descriptor) (*Recording, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.recordings == nil {
		return nil, ErrClosed
	}
	if r := a.recordings[d.ID]; r != nil {
		return r, r.Describe(d)
	}
	path := a.path(d.ID)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		// The index may remember a file that was deleted by hand.
		if err := errors.Join(a.index.Forget(d.ID), os.WriteFile(path, nil, 0o600)); err != nil {
			return nil, writeError(path, err)
		}
		syncFolder(a.dir)
	}
	r, err := a.recover(d.ID, d)
	if err == nil {
		a.recordings[d.ID] = r
	}
	return r, err
}

// syncFolder makes a new name survive a power cut, on systems that need it.
func syncFolder(dir string) {
	if f, err := os.Open(dir); err == nil {
		_ = f.Sync() // Windows refuses, and has no need
		f.Close()
	}
}

// Recording returns the recording of a stream, or nil.
func (a *Archive) Recording(id streams.ID) *Recording {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.recordings[id]
}

// Recordings returns all recordings, in no particular order.
func (a *Archive) Recordings() []*Recording {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Collect(maps.Values(a.recordings))
}

// Remove deletes a recording. Its readers and writers get [ErrClosed].
func (a *Archive) Remove(id streams.ID) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	r := a.recordings[id]
	if r == nil {
		return nil
	}
	r.close()
	delete(a.recordings, id)
	// The files go first, since on a full disk the index cannot change until then.
	_ = os.Remove(r.path + draftSuffix) // only a crash leaves one
	return errors.Join(os.RemoveAll(r.segmentFolder()), os.Remove(r.path), a.index.Forget(id))
}

func (a *Archive) syncRegularly(ctx context.Context) {
	for due := time.Now().Add(syncEvery); tasks.Wait(ctx, a.syncNow, time.Until(due)); {
		due = time.Now().Add(syncEvery)
		for _, r := range a.Recordings() {
			_ = r.Sync() // tried again at the next tick, and reported by the writer's own Sync
		}
	}
}

// Close makes all that was written durable. Close the writers first.
func (a *Archive) Close() error {
	a.mu.Lock()
	recordings := a.recordings
	a.recordings = nil
	a.mu.Unlock()
	if recordings == nil {
		return nil
	}
	a.syncer.Stop()
	var errs []error
	for _, r := range recordings {
		errs = append(errs, r.Sync())
		r.close()
	}
	return errors.Join(append(errs, a.index.Close())...)
}
