// Package textfile reads text as people's editors save it.
package textfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/roamtree/roamtree/internal/usage"
)

// MiB is the unit of a size limit.
const MiB = 1 << 20

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

const gzipMagic = "\x1f\x8b"

// Read returns a file's text, gzipped or not, as UTF-8 with "\n" line ends and no
// byte-order mark. It refuses more than limit bytes, packed or unpacked, and an
// encoding that it would have to guess. Every error is a usage error that begins with the path.
func Read(path string, limit int64) (string, error) {
	data, err := readAtMost(path, limit+1)
	if err != nil {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		return "", usage.Errorf("%s: %w", path, err)
	}
	if int64(len(data)) > limit {
		return "", usage.Errorf("%s: the file is larger than the limit of %g MiB", path, float64(limit)/MiB)
	}
	if bytes.HasPrefix(data, []byte(gzipMagic)) {
		if data, err = unpack(data, limit); err != nil {
			return "", usage.Errorf("%s: %w", path, err)
		}
	}
	text, err := decode(path, data)
	if err != nil {
		return "", err
	}
	if strings.ContainsRune(text, 0) {
		return "", usage.Errorf("%s: this is not a text file", path)
	}
	return lineEnds.Replace(strings.TrimLeft(text, "\uFEFF")), nil
}

// readAtMost does not trust the file's size, which a pipe does not have.
func readAtMost(path string, size int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, size))
}

func unpack(packed []byte, limit int64) (data []byte, err error) {
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(reader, limit+1))
	}
	if err != nil {
		return nil, fmt.Errorf("this gzip file is damaged or cut short: %w", err)
	}
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("the file unpacks to more than the limit of %g MiB", float64(limit)/MiB)
	}
	return data, nil
}

// Line is the number, from 1, of the line that holds the byte at offset.
func Line(text string, offset int) int {
	return 1 + strings.Count(text[:offset], "\n")
}
