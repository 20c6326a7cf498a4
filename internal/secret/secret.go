// Package secret makes and stores the key that a network's routers share.
package secret

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/roamtree/roamtree/internal/textfile"
	"github.com/roamtree/roamtree/internal/usage"
)

const size = 32

// New makes a key.
func New() []byte {
	key := make([]byte, size)
	rand.Read(key)
	return key
}

// Write stores a key where only its owner can read it.
func Write(path string, key []byte) error {
	// A file that exists would keep its mode, and whoever has it open.
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.WriteFile(path, []byte(hex.EncodeToString(key)+"\n"), 0o600)
}

// Read reads a key, and refuses a file that others could read too.
func Read(path string) ([]byte, error) {
	text, err := textfile.Read(path, textfile.MiB)
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 {
		return nil, usage.Errorf("%s: other users can get at this key; run `chmod 600` on it", path)
	}
	key, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil || len(key) != size {
		return nil, usage.Errorf("%s: a key is %d hexadecimal digits, as `openssl rand -hex %d` writes", path, 2*size, size)
	}
	return key, nil
}
