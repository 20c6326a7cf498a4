package yamlfile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/spelling"
)

// Copy returns the node with its own, empty error state, so that an error in one copy does not affect the others.
func (n Node) Copy() Node {
	n.file = &file{path: n.file.path}
	return n
}

// Scalar returns a node that holds the text literally, for use with Set.
func Scalar(text string) Node { return Node{file: &file{}, value: new(leaf(scalar, position{}, text))} }

// Scalars is like Scalar for one text, and returns a list for any other number.
func Scalars(texts ...string) Node {
	if len(texts) == 1 {
		return Scalar(texts[0])
	}
	items := make([]value, len(texts))
	for i, text := range texts {
		items[i] = leaf(scalar, position{}, text)
	}
	return Node{file: &file{}, value: new(collection(list, position{}, items))}
}

// Set returns a copy of the node with a new value at the end of a path. Each step of the path is a key, which is
// added if it is missing, or a list item, which is selected by its "name" or else by its index from 0. If the path
// leads into a scalar, the scalar becomes {name: scalar}. Errors in the new value are reported at the position of the
// old one.
func (n Node) Set(path []string, to Node) (Node, error) {
	edited, err := n.value.set(path, to.value)
	return n.with(&edited), err
}

// At returns the node at the end of a path, which is interpreted as in Set. The node may be absent.
func (n Node) At(path []string) Node {
	for _, step := range path {
		if i, err := n.value.item(step); err == nil && n.IsList() {
			n = n.Item(i)
		} else {
			n = Mapping{n}.Get(step)
		}
	}
	return n
}

// set edits copies, because aliases may share a body.
func (v *value) set(path []string, to *value) (value, error) {
	if len(path) == 0 {
		return to.movedTo(v.position), nil
	}
	edited, i, err := v.copyWith(path[0])
	if err == nil {
		edited.children[i], err = edited.children[i].set(path[1:], to)
	}
	return edited, err
}

// copyWith returns a copy of v that has a child for a step of a path, and the index of that child.
func (v *value) copyWith(step string) (value, int, error) {
	children := slices.Clone(v.children)
	if v.shape == list {
		i, err := v.item(step)
		return collection(list, v.position, children), i, err
	}
	if v.shape == scalar {
		children = []value{leaf(scalar, v.position, "name"), *v}
	}
	i := 0
	for i < len(children) && children[i].text != step {
		i += 2
	}
	if i == len(children) {
		children = append(children, leaf(scalar, v.position, step), leaf(absent, v.position, ""))
	}
	return collection(mapping, v.position, children), i + 1, nil
}

func (v *value) item(step string) (int, error) {
	var choices []string
	for i := range v.items() {
		name := Mapping{Node{value: &v.children[i]}}.Get("name").value.text
		if name == "" {
			name = strconv.Itoa(i)
		}
		choices = append(choices, name)
	}
	if i := slices.Index(choices, step); i >= 0 {
		return i, nil
	}
	if i, err := strconv.Atoi(step); err == nil && 0 <= i && i < len(choices) {
		return i, nil
	}
	return 0, fmt.Errorf("the list has no item %q%s", step, spelling.Hint(step, choices))
}

func (v *value) movedTo(at position) value {
	if len(v.children) == 0 {
		return value{at, v.text, v.body}
	}
	moved := value{at, v.text, &body{shape: v.shape}}
	for _, child := range v.children {
		moved.children = append(moved.children, child.movedTo(at))
	}
	return moved
}

// Map returns a list of the results of applying change to each item of the node.
func (n Node) Map(change func(Node) Node) Node {
	var items []value
	for _, item := range n.List() {
		items = append(items, *change(item).value)
	}
	return n.child(n.key, new(collection(list, n.value.position, items)))
}

// Without returns a copy of the mapping without the keys for which drop is true.
func (m Mapping) Without(drop func(key string) bool) Node {
	if !m.IsMapping() {
		return m.Node
	}
	var kept []value
	for key, v := range m.value.entries() {
		if !drop(key.text) {
			kept = append(kept, *key, *v)
		}
	}
	return m.with(new(collection(mapping, m.value.position, kept)))
}

// Flow formats the node on one line, in YAML's flow style.
func (n Node) Flow() string { return n.value.flow() }

// Document formats a mapping as a YAML file. Comments are lost, and aliases are expanded.
func (m Mapping) Document() string {
	var text strings.Builder
	m.value.block(&text, "")
	return text.String()
}

func (v *value) block(text *strings.Builder, indent string) {
	const width = 100
	for key, child := range v.entries() {
		text.WriteString(indent + key.flow() + ":")
		switch line := child.flow(); {
		case child.shape == list && len(child.children) > 0:
			for _, item := range child.children {
				text.WriteString("\n" + indent + "  - " + item.flow())
			}
			text.WriteString("\n")
		case child.shape == mapping && len(line) > width:
			text.WriteString("\n")
			child.block(text, indent+"  ")
		default:
			text.WriteString(" " + line + "\n")
		}
	}
}

var plainWord = regexp.MustCompile(`^[\pL\d][\pL\d_./%+-]*$`)

func (v *value) flow() string {
	var parts []string
	switch v.shape {
	case scalar:
		if plainWord.MatchString(v.typed()) && !strings.EqualFold(v.text, "null") {
			return v.text
		}
		return strconv.Quote(v.typed())
	case list:
		for _, item := range v.children {
			parts = append(parts, item.flow())
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case mapping:
		for key, child := range v.entries() {
			parts = append(parts, key.flow()+": "+child.flow())
		}
		return "{" + strings.Join(parts, ", ") + "}"
	}
	return "null"
}
