// Package yamlfile reads YAML that people write, strictly, and reports a
// mistake as "file:line:column: cause".
//
// A file remembers its first mistake, and a Node that is wrong or absent reads
// as the zero value, so a reader runs straight through and checks once:
//
//	root, err := yamlfile.Load(path)
//	if err != nil { … }
//	top := root.Mapping("format", "name", "ports")
//	top.Format(1)
//	name := top.Require("name").Text()
//	for _, port := range top.Get("ports").List() { … }
//	return root.Err()
//
// The reader decides a scalar's type, and YAML does not: 01, 1e3 and no are
// names wherever a name is asked for.
package yamlfile

import (
	"errors"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/roamtree/roamtree/internal/textfile"
	"github.com/roamtree/roamtree/internal/usage"
)

const (
	maxSize    = 8 * textfile.MiB
	maxDepth   = 64
	maxAliased = 1_000_000 // values that aliases may add to a file
)

type file struct {
	path string
	err  error
}

type position struct{ line, column int }

func positionOf(t *token.Token) position {
	if t == nil {
		return position{1, 1}
	}
	return position{t.Position.Line, t.Position.Column}
}

func (f *file) errorf(at position, format string, args ...any) {
	if f.err == nil {
		f.err = usage.Errorf("%s:%d:%d: "+format, append([]any{f.path, at.line, at.column}, args...)...)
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

// Parse is Load for text that has been read already. Messages name path.
func Parse(path, text string) (Node, error) {
	f := &file{path: path}
	body := f.parse(text)
	if f.err != nil {
		return Node{}, f.err
	}
	b := builder{file: f, anchors: map[string]*value{}}
	return Node{file: f, value: b.build(body), key: "the file"}, f.err
}

func (f *file) parse(text string) ast.Node {
	// Text copied from a web page has no-break spaces, which YAML takes for letters.
	text = strings.ReplaceAll(text, "\u00a0", " ")
	tokens := rejoinColons(lexer.Tokenize(text))
	if t := tooDeep(tokens); t != nil {
		f.errorf(positionOf(t), nestingMessage, maxDepth)
		return nil
	}
	// The builder finds repeated keys, in mappings of either style.
	tree, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if syntax, ok := errors.AsType[yaml.Error](err); ok {
		f.errorf(positionOf(syntax.GetToken()), "not valid YAML: %s", syntax.GetMessage())
		return nil
	} else if err != nil {
		f.errorf(positionOf(nil), "not valid YAML: %w", err)
		return nil
	}
	return f.onlyDocument(tree)
}

func (f *file) onlyDocument(tree *ast.File) ast.Node {
	var body ast.Node
	for _, doc := range tree.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if body != nil {
			f.errorf(positionOf(doc.Start), "a second YAML document starts here; the file may hold only one")
		}
		body = doc.Body
	}
	if body == nil {
		f.errorf(positionOf(nil), "the file is empty")
	}
	return body
}

const nestingMessage = "values are nested more than %d deep"

// tooDeep finds the nesting that costs a file only a byte or two a level, as in
// "[[[" and "- - -", before the parser spends quadratic memory on it.
func tooDeep(tokens token.Tokens) *token.Token {
	brackets, dashes, line := 0, 0, 0
	for _, t := range tokens {
		if t.Position.Line != line {
			dashes, line = 0, t.Position.Line
		}
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets--
		case token.SequenceEntryType:
			dashes++
		}
		if brackets+dashes > maxDepth {
			return t
		}
	}
	return nil
}
