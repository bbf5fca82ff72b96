package live

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"net"
	"strings"
	"sync"

	"github.com/vantage-p2p/vantage/streams/ingest"
)

// Keys holds a server's inlets by their secret keys. The zero value is empty.
type Keys struct {
	mu sync.Mutex
	// inlets is by hash, so that the time of a lookup tells nothing about a key.
	inlets map[[sha256.Size]byte]*Inlet
}

// NewSecret returns 128 random bits that need no escaping in a URL.
func NewSecret() string { return strings.ToLower(rand.Text()) }

// derive makes a text like [NewSecret]'s, from which the secret cannot be told.
func derive(secret, purpose string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(purpose))
	return strings.ToLower(base32.StdEncoding.EncodeToString(mac.Sum(nil)))[:26]
}

// Add makes an inlet under a new key, or under the one that options.Secret gives.
func (k *Keys) Add(options ingest.Options) (key string, in *Inlet) {
	secret := cmp.Or(options.Secret, NewSecret())
	key, in = derive(secret, "key"), NewInlet(options)
	in.Passphrase = derive(secret, "passphrase")
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.inlets == nil {
		k.inlets = map[[sha256.Size]byte]*Inlet{}
	}
	for hash, old := range k.inlets {
		if old.Over() {
			delete(k.inlets, hash)
		}
	}
	k.inlets[sha256.Sum256([]byte(key))] = in
	return key, in
}

// Find returns the inlet of a key, or nil if there is none or it has ended.
func (k *Keys) Find(key string) *Inlet {
	k.mu.Lock()
	defer k.mu.Unlock()
	if in := k.inlets[sha256.Sum256([]byte(key))]; in != nil && !in.Over() {
		return in
	}
	return nil
}

// Warn tells the user of every inlet that waits for an encoder, once each.
func (k *Keys) Warn(message string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, in := range k.inlets {
		select {
		case in.notices <- message:
		default:
		}
	}
}

// Close closes every inlet.
func (k *Keys) Close() {
	k.mu.Lock()
	inlets := k.inlets
	k.inlets = nil
	k.mu.Unlock()
	for _, in := range inlets {
		_ = in.Close()
	}
}

// HostPort is how a URL names a listener. For one on all interfaces it gives
// loopback, as there is no telling which of them an encoder would reach.
func HostPort(addr net.Addr) string {
	host, port, _ := net.SplitHostPort(addr.String())
	if ip := net.ParseIP(host); ip == nil || ip.IsUnspecified() {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port)
}
