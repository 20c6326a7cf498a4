package programs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// Executable returns the file that a program runs, or the name to look for on PATH. An input runs from its original,
// because the file system of its copy may forbid that.
func Executable(p scenario.Program) string {
	if name := p.Run[0]; strings.Contains(name, "/") && slices.Contains(p.Inputs, filepath.Clean(name)) {
		return filepath.Join(p.InputDir, name)
	}
	return p.Run[0]
}

// Missing returns a warning for each program of a scenario that cannot be run on this machine.
func Missing(s *scenario.Scenario) (warnings []string) {
	for _, p := range s.Programs {
		path := Executable(p)
		_, err := exec.LookPath(path)
		if strings.Contains(path, "/") && !filepath.IsAbs(path) {
			err = &exec.Error{Err: errors.New("it is not beside the scenario")}
		}
		if err != nil {
			warnings = append(warnings, fmt.Sprintf("%s cannot run %q: %v", s.Hosts[p.Host].Name, p.Run[0], errors.Unwrap(err)))
		}
	}
	return warnings
}

// Copies holds the copies of programs' inputs as they were made, by path.
type Copies map[string]fs.FileInfo

// Add copies a program's inputs into its working directory, unless an earlier program has put them there.
func (c Copies) Add(p scenario.Program, dir string) (err error) {
	for _, name := range p.Inputs {
		if to := filepath.Join(dir, name); c[to] == nil {
			if c[to], err = copyFile(filepath.Join(p.InputDir, name), to); err != nil {
				return fmt.Errorf("copy the input %s: %w", name, err)
			}
		}
	}
	return nil
}

// copyFile keeps the mode, and the time of modification, by which any later write can be told.
func copyFile(from, to string) (fs.FileInfo, error) {
	source, err := os.Open(from)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	original, err := source.Stat()
	if err := errors.Join(err, os.MkdirAll(filepath.Dir(to), 0o777)); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(to, os.O_CREATE|os.O_WRONLY|os.O_TRUNC, original.Mode().Perm())
	if err != nil {
		return nil, err
	}
	_, err = io.Copy(file, source)
	if err := errors.Join(err, file.Close(), os.Chtimes(to, original.ModTime(), original.ModTime())); err != nil {
		return nil, err
	}
	return os.Stat(to)
}

// RemoveUnchanged leaves only what the programs have written.
func (c Copies) RemoveUnchanged() {
	for path, made := range c {
		if now, err := os.Stat(path); err == nil && os.SameFile(now, made) && now.ModTime().Equal(made.ModTime()) {
			_ = os.Remove(path) // a copy that stays only takes room
		}
	}
}

// IsFull reports whether a folder's file system has no room left. A program then cannot even say why it fails.
func IsFull(dir string) bool {
	var s unix.Statfs_t
	return unix.Statfs(dir, &s) == nil && s.Blocks > 0 && s.Bavail == 0
}

// LastLine returns the end of the last line in a file, which is where a program says why it has failed.
func LastLine(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	const most = 300
	_, _ = file.Seek(-most, io.SeekEnd) // a shorter file is read from its start
	tail, _ := io.ReadAll(io.LimitReader(file, most))
	text := strings.TrimSpace(strings.ToValidUTF8(string(tail), ""))
	return terminalCodes.ReplaceAllString(text[strings.LastIndexAny(text, "\r\n")+1:], "")
}

// terminalCodes matches colours, and the control characters other than a tab.
var terminalCodes = regexp.MustCompile(`\x1b\[[0-9;]*[A-Za-z]|[^\t\P{Cc}]`)
