package gps

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// receiver reads positions as they come, and keeps only the latest.
type receiver struct {
	latest chan streams.Place
	heard  bool // it has had a fix
	stop   context.CancelFunc
	done   chan struct{}
	err    error // why it ended; set before done is closed
}

func startReceiver(read func(context.Context, *receiver) error) *receiver {
	ctx, stop := context.WithCancel(context.Background())
	r := &receiver{latest: make(chan streams.Place, 1), stop: stop, done: make(chan struct{})}
	go func() {
		defer close(r.done)
		r.err = read(ctx, r)
	}()
	return r
}

func (r *receiver) offer(p streams.Place) {
	select {
	case <-r.latest:
	default:
	}
	r.latest <- p
	r.heard = true
}

// listen starts a receiver, and waits for its first fix.
func (r *Route) listen(ctx context.Context, name string, read func(context.Context, *receiver) error) error {
	r.receiver = startReceiver(read)
	var err error
	select {
	case p := <-r.receiver.latest:
		r.track = []geoindex.Fix{{Place: p}}
		return nil
	case <-r.receiver.done:
		err = fmt.Errorf("%s gives no position: %w; check that it is running, or give coordinates", name, r.receiver.err)
	case <-time.After(firstFixTimeout):
		err = fmt.Errorf("%s gave no position in %v; try again when the receiver has a fix, or give coordinates", name, firstFixTimeout)
	case <-ctx.Done():
		err = ctx.Err()
	}
	r.Close()
	return err
}

// IsGPSD reports whether a PLACE names gpsd, which may not be running yet.
func IsGPSD(place string) bool {
	_, ok := gpsdAddress(place)
	return ok
}

func gpsdAddress(place string) (address string, ok bool) {
	rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimSpace(place)), "gpsd")
	if !ok || (rest != "" && !strings.HasPrefix(rest, ":")) {
		return "", false
	}
	rest, _, _ = strings.Cut(strings.TrimPrefix(strings.TrimPrefix(rest, ":"), "//"), "/")
	host, port, err := net.SplitHostPort(rest)
	if err != nil {
		host = strings.Trim(rest, "[]")
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), cmp.Or(port, "2947")), true
}

// readGPSD gives up only if gpsd has never worked, since it may be restarted.
func (r *receiver) readGPSD(ctx context.Context, address string) error {
	for {
		if err := r.watchGPSD(ctx, address); !r.heard || !tasks.Sleep(ctx, pollEvery) {
			return err
		}
	}
}

func (r *receiver) watchGPSD(ctx context.Context, address string) error {
	conn, err := (&net.Dialer{Timeout: firstFixTimeout / 2}).DialContext(ctx, "tcp", address)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := io.WriteString(conn, `?WATCH={"enable":true,"json":true};`+"\n"); err != nil {
		return err
	}
	return eachLine(conn, func(line string) {
		var report struct {
			Class    string
			Mode     int // 2 and 3 are fixes
			Lat, Lon *float64
		}
		if json.Unmarshal([]byte(line), &report) != nil || report.Class != "TPV" || report.Mode < 2 || report.Lat == nil || report.Lon == nil {
			return
		}
		if p := (streams.Place{Lat: *report.Lat, Lon: *report.Lon}); isFix(p) {
			r.offer(p)
		}
	})
}

func eachLine(from io.Reader, use func(string)) error {
	lines := bufio.NewScanner(from)
	lines.Buffer(nil, maxLine)
	for lines.Scan() {
		use(lines.Text())
	}
	return cmp.Or(lines.Err(), errors.New("it stopped sending"))
}

func (r *receiver) readNMEA(from io.Reader) error {
	return eachLine(from, func(line string) {
		for _, text := range sentence.FindAllString(line, -1) {
			if fix, err := parseSentence(text); err == nil {
				r.offer(fix.place)
			}
		}
	})
}

// readDevice reads a serial port or a pipe, without waiting for its other end.
func (r *receiver) readDevice(ctx context.Context, path string) error {
	device, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer device.Close()
	defer context.AfterFunc(ctx, func() { _ = device.Close() })()
	return r.readNMEA(patient{ctx, device})
}

// readGrowth reads what is added to a log after offset.
func (r *receiver) readGrowth(ctx context.Context, path string, offset int64) error {
	log, err := os.Open(path)
	if err != nil {
		return err
	}
	defer log.Close()
	if _, err := log.Seek(offset, io.SeekStart); err != nil {
		return err
	}
	return r.readNMEA(patient{ctx, log})
}

// patient waits at the end of a file for more.
type patient struct {
	ctx  context.Context
	file io.Reader
}

func (p patient) Read(b []byte) (int, error) {
	for {
		n, err := p.file.Read(b)
		if n > 0 || (!errors.Is(err, io.EOF) && !errors.Is(err, syscall.EAGAIN)) {
			return n, err
		}
		if !tasks.Sleep(p.ctx, pollEvery) {
			return 0, p.ctx.Err()
		}
	}
}
