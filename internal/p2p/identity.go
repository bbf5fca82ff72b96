package p2p

import (
	"cmp"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/parse"
)

// LoadIdentity returns the node's key, which it makes on first use. The file is
// PKCS #8 in PEM, readable by its owner alone. A damaged file is never replaced:
// every link to the node's streams depends on the key in it.
func LoadIdentity(path string) (ed25519.PrivateKey, error) {
	text, err := parse.ReadFile(path, maxFileBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return createIdentity(path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read this node's key: %w; mend that, or choose another --data folder", err)
	}
	key, ok := decodeIdentity(text)
	if !ok {
		return nil, fmt.Errorf("the key file %s is damaged; restore it from a backup, or move it away to start as a new peer", path)
	}
	if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 {
		_ = os.Chmod(path, 0o600) // some file systems have no modes
	}
	return key, nil
}

func decodeIdentity(text []byte) (ed25519.PrivateKey, bool) {
	block, _ := pem.Decode([]byte(decodeText(text)))
	if block == nil {
		return nil, false
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	key, ok := parsed.(ed25519.PrivateKey)
	if err != nil || !ok {
		return nil, false
	}
	// Any 32 bytes are a key, so only the peer id beside them shows a changed bit.
	if recorded, ok := recordedPeer(text); ok && recorded != peerOf(key).String() {
		return nil, false
	}
	return key, true
}

// peerLabel starts the explanatory line that RFC 7468 allows before a PEM block.
const peerLabel = "Peer:"

func recordedPeer(text []byte) (id string, ok bool) {
	_, err := fmt.Sscanf(decodeText(text), peerLabel+" %s", &id)
	return id, err == nil
}

func createIdentity(path string) (ed25519.PrivateKey, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	text := fmt.Appendf(nil, "%s %s\n%s", peerLabel, peerOf(key), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	if err := cmp.Or(os.MkdirAll(filepath.Dir(path), 0o700), datadir.Replace(path, text)); err != nil {
		return nil, fmt.Errorf("cannot save this node's key: %w; choose a --data folder that you can write to", err)
	}
	return key, nil
}

func libp2pKey(key ed25519.PrivateKey) crypto.PrivKey {
	converted, err := crypto.UnmarshalEd25519PrivateKey(key)
	if err != nil {
		panic(err) // only a key of the wrong length fails
	}
	return converted
}

func peerOf(key ed25519.PrivateKey) peer.ID {
	id, _ := peer.IDFromPrivateKey(libp2pKey(key)) // Ed25519 keys always marshal
	return id
}
