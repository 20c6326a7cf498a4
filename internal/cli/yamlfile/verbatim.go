package yamlfile

import "strings"

// nullWord is the body of a blank that was written as the word null.
var nullWord = body{shape: blank}

// null returns the blank that a word such as ~ stands for.
func null(at position, word string) value {
	if strings.TrimSpace(word) == "null" {
		return value{position: at, body: &nullWord}
	}
	return leaf(blank, at, "")
}

// trimmed returns a scalar without surrounding spaces. If it had any, its only child has the text that was typed.
func trimmed(at position, typed string) value {
	v := leaf(scalar, at, strings.TrimSpace(typed))
	if v.text != typed {
		v.body = &body{shape: scalar, children: []value{leaf(scalar, at, typed)}}
	}
	return v
}

// typed returns a scalar's text with its surrounding spaces.
func (v *value) typed() string {
	if len(v.children) > 0 {
		return v.children[0].text
	}
	return v.text
}

// Verbatim returns a scalar for another program to read. Unlike Text, it keeps the spaces within quotes, may be empty,
// and takes null for a word.
func (n Node) Verbatim() string {
	if n.value.body == &nullWord {
		return "null"
	}
	if n.value.shape != scalar {
		n.expected("a word, or any text in quotes")
		return ""
	}
	return n.value.typed()
}
