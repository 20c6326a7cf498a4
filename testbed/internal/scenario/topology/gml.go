package topology

import (
	"cmp"
	"regexp"
	"strings"
	"unicode"
)

func readGML(d *parsedFile, text string) error {
	root, err := parseGML(d, text)
	if err != nil {
		return err
	}
	graph, err := d.only(root, "graph")
	if err != nil {
		return err
	}
	for _, e := range graph.all("node") {
		id, err := d.only(e, "id")
		if err != nil {
			return err
		}
		d.nodes = append(d.nodes, node{
			line: e.line, id: id.text, label: gmlLabel(e), place: readCoordinates(e.childText),
			isBox: e.childText("isGroup") == "1", parent: e.childText("gid"), // as the yEd editor writes them
		})
	}
	for _, e := range graph.all("edge") {
		source, sourceErr := d.only(e, "source")
		target, targetErr := d.only(e, "target")
		if err := cmp.Or(sourceErr, targetErr); err != nil {
			return err
		}
		d.edges = append(d.edges, edge{e.line, [2]string{source.text, target.text}})
	}
	return nil
}

func gmlLabel(node *element) string {
	for _, key := range labelKeys {
		for _, label := range node.all(key) {
			if label.text != "" {
				return label.text
			}
		}
	}
	return ""
}

var (
	gmlKey       = regexp.MustCompile(`^[\pL_][^"]*$`)
	escapedQuote = regexp.MustCompile(`^\\"[^\s\]]`) // a string may end in a backslash, but then no word can follow its quote directly
)

// parseGML parses a sequence of keys, each followed by a word, a string or a [ block ] of more keys.
func parseGML(d *parsedFile, text string) (*element, error) {
	o := newTreeBuilder(d)
	s := gmlScanner{rest: text, line: 1}
	for key := s.next(); key.text != ""; key = s.next() {
		if key.text == "]" && len(o.open) > 1 {
			o.leave()
		} else if !gmlKey.MatchString(key.text) {
			return nil, d.errorf(key.line, "not valid GML: found %.40q where a key belongs", key.text)
		} else if err := o.gmlPair(key, s.next()); err != nil {
			return nil, err
		} else if escapedQuote.MatchString(text[max(0, len(text)-len(s.rest)-2):]) {
			return nil, d.errorf(s.line, `not valid GML: \" ends a string like any other quote; write &quot;`)
		}
	}
	last := o.innermost()
	if len(o.open) > 1 {
		return nil, d.errorf(last.line, "not valid GML: the file ends before the ] of this %q", last.name)
	}
	return last, nil
}

func (o *treeBuilder) gmlPair(key, value gmlToken) error {
	e := &element{line: key.line, name: key.text}
	switch value.text {
	case "[":
		return o.enter(e)
	case "]", "":
		return o.errorf(key.line, "not valid GML: %.40q has no value", key.text)
	case `"`:
		return o.errorf(value.line, "not valid GML: this string has no closing quote")
	}
	e.text = strings.TrimSpace(strings.Trim(value.text, `"`))
	o.add(e)
	return nil
}

// A gmlToken is a bracket, a word, a string with its quotes, or a quote that is
// never closed. Its text is empty at the end of the file.
type gmlToken struct {
	line int
	text string
}

type gmlScanner struct {
	rest string
	line int
}

// gmlLexeme matches the next token or comment, and never fails to match. A string has no escapes, and may span lines.
var gmlLexeme = regexp.MustCompile(`^(?:#.*|"[^"]*"|[^\s\pZ\[\]"#]+|.?)`)

func (s *gmlScanner) next() gmlToken {
	for {
		s.take(len(s.rest) - len(strings.TrimLeftFunc(s.rest, unicode.IsSpace)))
		token := s.take(len(gmlLexeme.FindString(s.rest)))
		if !strings.HasPrefix(token.text, "#") {
			return token
		}
	}
}

func (s *gmlScanner) take(n int) gmlToken {
	token := gmlToken{s.line, s.rest[:n]}
	s.rest = s.rest[n:]
	s.line += strings.Count(token.text, "\n")
	return token
}
