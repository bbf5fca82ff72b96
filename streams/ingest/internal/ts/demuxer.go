package ts

import (
	"bytes"
	"errors"
	"slices"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// demuxer follows the first program's first picture and first sound.
type demuxer struct {
	out      *media.Normalizer
	tables   tables
	tracks   []track
	early    [][]byte
	clock    int64
	clockSet bool

	picture, sound *stream
}

func (d *demuxer) read(data []byte) error {
	p, ok := parsePacket(data)
	if !ok {
		return nil
	}
	for _, s := range []*stream{d.picture, d.sound} {
		if s != nil && s.pid == p.pid {
			return s.read(p)
		}
	}
	if tracks, changed := d.tables.read(p); changed {
		d.tracks = tracks
		return d.choose()
	}
	if i := slices.Index(d.tracks, track{pid: p.pid, unlabelled: true}); i >= 0 && p.start {
		if d.tracks[i], ok = identify(d.tracks[i], p.payload); ok {
			d.early = append(d.early, bytes.Clone(data))
			return d.choose()
		}
	}
	if d.picture == nil && d.sound == nil {
		if len(d.early) == maxEarlyPackets {
			d.early = d.early[1:]
		}
		d.early = append(d.early, bytes.Clone(data))
	}
	return nil
}

// choose follows a new program table, and reads what came before the first.
func (d *demuxer) choose() error {
	picture, sound := best(d.tracks, true), best(d.tracks, false)
	if picture.refused != "" {
		return media.RefusePicture(picture.refused)
	}
	d.out.Expect(picture.codec != 0, sound.codec != 0 || slices.ContainsFunc(d.tracks, func(t track) bool { return t.unlabelled }))
	if sound.refused != "" {
		if err := d.out.RefuseSound(sound.refused); err != nil {
			return err
		}
	}
	if err := errors.Join(d.follow(&d.picture, picture), d.follow(&d.sound, sound)); err != nil {
		return err
	}
	early := d.early
	d.early = nil
	for _, data := range early {
		if p, _ := parsePacket(data); p.pid == picture.pid && picture.codec != 0 || p.pid == sound.pid && sound.codec != 0 {
			if err := d.read(data); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *demuxer) follow(s **stream, t track) (err error) {
	if *s != nil {
		if (*s).track == t {
			return nil
		}
		err = (*s).content.flush()
	}
	if *s = nil; t.codec != 0 {
		*s = newStream(d, t)
	}
	return err
}

func (d *demuxer) finish(cut bool) error {
	if d.picture == nil || cut && !d.picture.ended {
		return nil
	}
	return d.picture.finish()
}
