package yamlfile

import (
	"maps"
	"slices"
	"strings"

	"github.com/goccy/go-yaml/ast"

	"github.com/roamtree/roamtree/internal/cli/spelling"
)

// A builder turns the parser's tree, and the runs that were folded out of it, into values.
type builder struct {
	*file
	folds       *folding
	anchors     map[string]value
	aliased     int32
	collections int
}

func (b *builder) build(node ast.Node) value {
	if node == nil || b.err != nil {
		return leaf(blank, position{}, "")
	}
	at := positionOf(node.GetToken())
	switch node := node.(type) {
	case *ast.AnchorNode:
		return b.anchor(node.Name.GetToken().Value, b.build(node.Value))
	case *ast.AliasNode:
		return b.alias(at, node.Value.GetToken().Value)
	case *ast.TagNode:
		if !strings.HasPrefix(node.Start.Value, "!!") {
			b.errorf(at, "the tag %s is not supported", node.Start.Value)
		}
		return b.build(node.Value)
	case *ast.MappingKeyNode:
		return b.build(node.Value)
	case *ast.MappingNode:
		return b.mapping(at, node)
	case *ast.SequenceNode:
		return b.list(at, node)
	case *ast.NullNode:
		return null(at, node.GetToken().Origin)
	case *ast.LiteralNode:
		return trimmed(at, node.Value.Value)
	case ast.ScalarNode:
		return trimmed(at, node.GetToken().Value)
	default:
		b.errorf(at, "unexpected %s", node.Type().YAMLName())
	}
	return leaf(blank, at, "")
}

func (b *builder) list(at position, node *ast.SequenceNode) value {
	length := len(node.Values)
	for _, item := range node.Values {
		if r := b.folds.placed[item.GetToken()]; r != nil {
			length += r.count - 1
		}
	}
	v := b.newCollection(list, at, make([]value, 0, length))
	for _, item := range node.Values {
		if r := b.folds.placed[item.GetToken()]; r != nil {
			b.unfold(r, item.GetToken()).items(v, r.count)
		} else {
			b.addItem(v, b.build(item))
		}
	}
	return v
}

func (b *builder) mapping(at position, node *ast.MappingNode) value {
	if !node.IsFlowStyle && len(node.Values) > 0 {
		at = positionOf(node.Values[0].Key.GetToken()) // the parser points at the colon
	}
	m := b.newMapping(at, len(node.Values))
	for _, pair := range node.Values {
		if r := b.folds.placed[pair.Key.GetToken()]; r != nil {
			b.unfold(r, pair.Key.GetToken()).entries(&m, r.count)
		} else if pair.Key.IsMergeKey() {
			m.merge(b.build(pair.Value))
		} else {
			m.addKey(b.build(pair.Key))
			b.addItem(m.value, b.build(pair.Value))
		}
	}
	return m.finish()
}

func (b *builder) newCollection(of shape, at position, children []value) value {
	if b.collections++; b.collections > maxCollections {
		b.errorf(at, "the file has more than the limit of %d lists and mappings", maxCollections)
	}
	return collection(of, at, children)
}

func (b *builder) addItem(parent, child value) {
	parent.children = append(parent.children, child)
	b.measure(parent, child)
}

// measure adds a child to its parent's size and depth.
func (b *builder) measure(parent, child value) {
	parent.below += 1 + child.size()
	parent.depth = max(parent.depth, 1+child.depth)
	if parent.depth > maxDepth {
		b.errorf(parent.position, nestingMessage, maxDepth)
	}
}

func (b *builder) anchor(name string, v value) value {
	b.anchors[name] = v
	return v
}

// alias cannot create a cycle, because an anchor is registered only once its value is complete.
func (b *builder) alias(at position, name string) value {
	target, ok := b.anchors[name]
	if !ok {
		b.errorf(at, "no anchor &%s comes before this alias%s", name,
			spelling.Hint(name, slices.Sorted(maps.Keys(b.anchors))))
		return leaf(blank, at, "")
	}
	b.aliased += target.size()
	if b.aliased > maxAliased {
		b.errorf(at, "aliases expand to more than %d values", maxAliased)
	}
	target.position = at
	return target
}

// A mappingBuilder is a mapping that is not complete yet.
type mappingBuilder struct {
	builder *builder
	value   value
	lines   map[string]int32 // by key, for the keys after the first fewKeys
	merged  []value          // the mappings that << has named
}

func (b *builder) newMapping(at position, keys int) mappingBuilder {
	return mappingBuilder{builder: b, value: b.newCollection(mapping, at, make([]value, 0, 2*keys))}
}

// addKey starts an entry, whose value the caller must add next.
func (m *mappingBuilder) addKey(key value) {
	if key.shape != scalar {
		m.builder.errorf(key.position, "a key must be a word")
	} else if first, ok := m.lineOf(key.text); ok {
		m.builder.errorf(key.position, "the key %q is given twice, first on line %d", key.text, first)
	}
	m.appendKey(key)
}

// fewKeys is how many keys are searched one by one. Most mappings have no more, and need no index.
const fewKeys = 8

func (m *mappingBuilder) appendKey(key value) {
	if len(m.value.children) == 2*fewKeys {
		m.lines = map[string]int32{}
	}
	if m.lines != nil {
		m.lines[key.text] = key.line
	}
	m.value.children = append(m.value.children, key)
}

func (m *mappingBuilder) lineOf(key string) (line int32, found bool) {
	for i := 0; i < min(len(m.value.children), 2*fewKeys); i += 2 {
		if k := &m.value.children[i]; k.text == key {
			return k.line, true
		}
	}
	line, found = m.lines[key]
	return line, found
}

func (m *mappingBuilder) merge(from value) {
	m.builder.measure(m.value, from)
	sources := []value{from}
	if from.shape == list {
		sources = from.children
	}
	for _, source := range sources {
		if source.shape != mapping {
			m.builder.errorf(source.position, "<< merges only mappings")
			return
		}
		m.merged = append(m.merged, source)
	}
}

// finish adds the merged entries. A mapping's own keys win over merged ones, and earlier merges over later.
func (m *mappingBuilder) finish() value {
	for _, source := range m.merged {
		for key, v := range source.entries() {
			if _, taken := m.lineOf(key.text); !taken {
				m.appendKey(*key)
				m.value.children = append(m.value.children, *v)
			}
		}
	}
	return m.value
}
