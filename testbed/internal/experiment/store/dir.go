package store

import (
	"bufio"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"syscall"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/abort"
)

// A Dir is the path of a folder whose files are written atomically.
type Dir string

// Path returns the path of a file in the folder.
func (d Dir) Path(name string) string { return filepath.Join(string(d), name) }

// Sub returns a subfolder.
func (d Dir) Sub(names ...string) Dir { return Dir(d.Path(filepath.Join(names...))) }

// Has reports whether the folder has an entry of that name. A broken symbolic link counts.
func (d Dir) Has(name string) bool {
	_, err := os.Lstat(d.Path(name))
	return err == nil
}

// Create makes the folder and any missing parents. Unlike os.MkdirAll, it gives each new folder to the sudo user.
func (d Dir) Create() error {
	if info, err := os.Stat(string(d)); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is not a folder", d)
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := Dir(filepath.Dir(filepath.Clean(string(d)))).Create(); err != nil {
		return err
	}
	if err := os.Mkdir(string(d), 0o777); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	chownToSudoUser(string(d))
	return nil
}

// chownToSudoUser gives a file to the user who ran sudo, so that later commands on the result need no sudo.
func chownToSudoUser(path string) {
	uid, uidErr := strconv.Atoi(os.Getenv("SUDO_UID"))
	gid, gidErr := strconv.Atoi(os.Getenv("SUDO_GID"))
	if uidErr == nil && gidErr == nil && os.Geteuid() == 0 {
		_ = os.Lchown(path, uid, gid) // Some file systems do not support owners.
	}
}

// OpenFile opens a file for reading and writing in place, and creates it if necessary.
func (d Dir) OpenFile(name string) (*os.File, error) {
	defer chownToSudoUser(d.Path(name))
	return os.OpenFile(d.Path(name), os.O_CREATE|os.O_RDWR|syscall.O_NOFOLLOW, 0o666)
}

// GiveToSudoUser does for the files that others have written to the folder what Write does for its own.
func (d Dir) GiveToSudoUser() {
	_ = filepath.WalkDir(string(d), func(path string, _ fs.DirEntry, _ error) error { // The folder may not exist.
		chownToSudoUser(path)
		return nil
	})
}

// Write creates or replaces a file atomically. It calls fill to write a temporary file, which it then renames.
func (d Dir) Write(name string, fill func(io.Writer) error) error {
	path := d.Path(name)
	temporary := filepath.Join(filepath.Dir(path), fmt.Sprintf(".%s.%d", filepath.Base(path), os.Getpid()))
	discard := func() { _ = os.Remove(temporary) } // The file may not exist, and any earlier error matters more.
	defer abort.Undo(discard)()
	var file *os.File
	err := abort.Step(func() (err error) {
		if err := Dir(filepath.Dir(path)).Create(); err != nil {
			return err
		}
		discard() // A killed process with the same PID may have left this file.
		file, err = os.OpenFile(temporary, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o666)
		return err
	})
	if err != nil {
		return err
	}
	chownToSudoUser(temporary)
	w := bufio.NewWriter(file)
	err = errors.Join(fill(w), w.Flush(), file.Sync(), file.Close())
	if err == nil {
		err = abort.Step(func() error { return os.Rename(temporary, path) })
	}
	if err != nil {
		discard()
		return fmt.Errorf("write %s: %w", path, err)
	}
	return nil
}

// WriteText writes a string to a file atomically.
func (d Dir) WriteText(name, text string) error {
	return d.Write(name, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

// WriteJSON writes a value in the form that --json prints. If the name ends in ".gz", it writes compact, gzipped JSON.
func WriteJSON[T any](d Dir, name string, value T) error {
	return d.Write(name, func(w io.Writer) error {
		if strings.HasSuffix(name, ".gz") {
			compressor := gzip.NewWriter(w)
			return errors.Join(json.NewEncoder(compressor).Encode(value), compressor.Close())
		}
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(value)
	})
}

var errNotFromMhsim = errors.New("mhsim did not write it")

// ReadJSON reads a stored document. It refuses one whose format is newer than Format, and takes one without a format to
// have format 1. Every error is a usage error that names the file.
func ReadJSON[T any](d Dir, name string) (value T, err error) {
	data, err := d.read(name)
	if err == nil {
		value, err = decodeJSON[T](data)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return value, usage.Errorf("%s: %w", d.Path(name), err)
	}
	return value, nil
}

func decodeJSON[T any](data []byte) (value T, err error) {
	var version struct{ Format int }
	if err := json.Unmarshal(data, &version); err != nil {
		return value, err
	}
	if version.Format > Format {
		return value, fmt.Errorf("it has format %d, and this version reads up to format %d", version.Format, Format)
	}
	if err := json.Unmarshal(data, &value); err != nil {
		return value, err
	}
	if reflect.ValueOf(value).IsZero() { // It has none of the expected fields.
		return value, errNotFromMhsim
	}
	return value, nil
}

// read returns a file's contents, and decompresses them if the name ends in ".gz".
func (d Dir) read(name string) ([]byte, error) {
	file, err := os.Open(d.Path(name))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if !strings.HasSuffix(name, ".gz") {
		return io.ReadAll(file)
	}
	decompressor, err := gzip.NewReader(file)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(decompressor)
}
