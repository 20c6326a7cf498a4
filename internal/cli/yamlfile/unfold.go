package yamlfile

import (
	"encoding/json"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml/token"
)

// An unfolder builds the values of a run from its marks.
type unfolder struct {
	*builder
	cursor
	marks []mark // those that are still to be read
}

func (b *builder) unfold(r *run, placeholder *token.Token) *unfolder {
	u := &unfolder{b, r.start, b.folds.marks[r.firstMark:]}
	if r.flow {
		u.at = positionOf(placeholder) // the lexer may have skipped a column earlier on the line, as it does at a tag
	}
	return u
}

func (u *unfolder) items(parent value, count int) {
	for i := 0; i < count && u.err == nil; i++ {
		u.addItem(parent, u.value())
	}
}

func (u *unfolder) entries(m *mappingBuilder, count int) {
	for i := 0; i < count && u.err == nil; i++ {
		if u.marks[0].kind == mergeMark {
			u.marks = u.marks[1:]
			m.merge(u.value())
		} else {
			m.addKey(u.value())
			u.addItem(m.value, u.value())
		}
	}
}

func (u *unfolder) value() value {
	m := u.marks[0]
	u.marks = u.marks[1:]
	start, size := int(m.offset), int(m.size)
	at := u.moveTo(start)
	switch m.kind {
	case listMark:
		v := u.newCollection(list, at, make([]value, 0, size))
		u.items(v, size)
		return v
	case mappingMark:
		entries := u.newMapping(at, size)
		u.entries(&entries, size)
		return entries.finish()
	case anchorMark:
		return u.anchor(u.text[start+1:start+size], u.value())
	case aliasMark:
		return u.alias(at, u.text[start+1:start+size])
	case blankMark:
		return leaf(blank, at, "")
	case quotedMark:
		return trimmed(at, unquote(u.text[start:start+size]))
	default:
		return wordValue(at, u.text[start:start+size], u.text[start+size:])
	}
}

// wordValue returns the value of an unquoted scalar. The rest is the text that follows it.
func wordValue(at position, word, rest string) value {
	// The lexer counts a word's column back from the end of its line, and overlooks the spaces there.
	if next := strings.TrimLeft(rest, " \t"); strings.HasPrefix(next, "\n") {
		at.column += int32(strings.Count(rest[:len(rest)-len(next)], " "))
	}
	if isNull(word) {
		return null(at, word)
	}
	return leaf(scalar, at, strings.TrimSpace(word))
}

func isNull(word string) bool {
	return word == "null" || word == "Null" || word == "NULL" || word == "~"
}

func unquote(quoted string) string {
	text := quoted[1 : len(quoted)-1]
	if quoted[0] == '\'' {
		return strings.ReplaceAll(text, "''", "'")
	}
	if strings.Contains(text, `\`) {
		var unescaped string
		_ = json.Unmarshal([]byte(quoted), &unescaped) // the scanner has checked that it is valid JSON
		return unescaped
	}
	return text
}

// A cursor finds the positions of ascending offsets in a text.
type cursor struct {
	text   string
	offset int
	at     position
	inLine bool // past the indentation
}

// moveTo counts columns as the lexer does: in characters, of which a tab is one only in the indentation.
func (c *cursor) moveTo(offset int) position {
	for ; c.offset < offset; c.offset++ {
		b := c.text[c.offset]
		c.inLine = b != '\n' && (c.inLine || !isSpace(b))
		if b == '\n' {
			c.at = position{c.at.line + 1, 1}
		} else if (b != '\t' || !c.inLine) && utf8.RuneStart(b) {
			c.at.column++
		}
	}
	return c.at
}
