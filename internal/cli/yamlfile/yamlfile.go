// Package yamlfile reads YAML files strictly, and reports errors as "file:line:column: cause".
//
// A file records its first error, and an invalid or absent Node reads as the zero value. A caller can therefore read
// all values, and check for an error once at the end:
//
//	root, err := yamlfile.Load(path)
//	if err != nil { … }
//	top := root.Mapping("format", "name", "ports")
//	top.Format(1)
//	name := top.Require("name").Text()
//	for _, port := range top.Get("ports").List() { … }
//	return root.Err()
//
// The caller decides the type of a scalar, not YAML's rules: 01, 1e3 and no are all names where a name is expected.
package yamlfile

import (
	"strings"

	"github.com/goccy/go-yaml/token"

	"github.com/roamtree/roamtree/internal/cli/textfile"
	"github.com/roamtree/roamtree/internal/cli/usage"
)

// maxQuoted is the most bytes of a value that an error message quotes.
const maxQuoted = 1000

type file struct {
	path string
	err  error
}

type position struct{ line, column int32 }

func positionOf(t *token.Token) position {
	if t == nil {
		return position{1, 1}
	}
	return position{int32(t.Position.Line), int32(t.Position.Column)}
}

func (f *file) errorf(at position, format string, args ...any) {
	if f.err != nil {
		return
	}
	all := []any{f.path, at.line, at.column}
	for _, arg := range args {
		if text, ok := arg.(string); ok && len(text) > maxQuoted {
			arg = strings.ToValidUTF8(text[:maxQuoted], "") + "…"
		}
		all = append(all, arg)
	}
	if f.path == "" { // the values come from a command line
		f.err = usage.Errorf(format, all[3:]...)
	} else {
		f.err = usage.Errorf("%s:%d:%d: "+format, all...)
	}
}

// Load reads a file of one YAML document. Every error is a usage error.
func Load(path string) (Node, error) {
	text, err := textfile.Read(path, maxSize)
	if err != nil {
		return Node{}, err
	}
	return Parse(path, text)
}

// Parse is like Load, but takes the text of the file. The path is used only in error messages.
func Parse(path, text string) (Node, error) {
	text = plainSpaces(text)
	if len(text) <= largestUnfolded {
		return parseFolded(path, text, nil, nil)
	}
	runs, marks := findRuns(text, defaultLeadIn)
	return parseFolded(path, text, runs, marks)
}

func parseFolded(path, text string, runs []*run, marks []mark) (Node, error) {
	f := &file{path: path}
	root := f.read(text, runs, marks)
	if f.err != nil {
		return Node{}, f.err
	}
	return Node{file: f, value: &root, key: "the file"}, nil
}
