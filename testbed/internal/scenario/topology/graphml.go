package topology

import (
	"cmp"
	"strings"
)

func readGraphML(d *parsedFile, text string) error {
	root, err := parseXML(d, text)
	if err != nil {
		return err
	}
	if len(root.children) > 0 && len(root.all("graphml")) == 0 {
		first := root.children[0]
		return d.errorf(first.line, "this XML is not GraphML: it starts with <%s>", first.name)
	}
	document, err := d.only(root, "graphml")
	if err != nil {
		return err
	}
	graph, err := d.only(document, "graph")
	if err != nil {
		return err
	}
	g := graphML{d, keyNames(document), map[string]bool{}}
	if err := g.collect(graph, ""); err != nil {
		return err
	}
	g.markFrames()
	return nil
}

type graphML struct {
	*parsedFile
	keyNames map[string]string // by id
	parents  map[string]bool   // the ids of the nodes that hold others
}

// keyNames maps the id of each <key> to its attr.name, because an id such as "d33" differs from file to file.
func keyNames(document *element) map[string]string {
	names := map[string]string{}
	for _, key := range document.all("key") {
		names[key.attr("id")] = strings.ToLower(key.attr("attr.name"))
	}
	return names
}

// attribute returns the text of a node's <data> with that name, or "". It also accepts an undeclared key that is the
// name itself, as hand-written files often have.
func (g graphML) attribute(node *element, name string) (text string) {
	for _, data := range node.all("data") {
		if key := data.attr("key"); cmp.Or(g.keyNames[key], strings.ToLower(key)) == name {
			text = data.text
		}
	}
	return text
}

// collect gathers the nodes and edges below an element. Graphs that are nested in nodes or edges are flattened.
func (g graphML) collect(parent *element, holder string) error {
	for _, e := range parent.children {
		innerHolder := holder
		switch strings.ToLower(e.name) {
		case "node":
			place := readCoordinates(func(name string) string { return g.attribute(e, name) })
			g.nodes = append(g.nodes, node{
				line: e.line, id: e.attr("id"), label: g.label(e), place: place,
				isBox: isYEdGroup(e), parent: holder,
			})
			g.parents[holder], innerHolder = true, e.attr("id")
		case "edge":
			g.edges = append(g.edges, edge{e.line, [2]string{e.attr("source"), e.attr("target")}})
		case "hyperedge":
			return g.errorf(e.line, "a hyperedge cannot be a link; write it as a node with an edge to each end")
		case "data":
			continue // it holds the markup of other programs
		}
		if err := g.collect(e, innerHolder); err != nil {
			return err
		}
	}
	return nil
}

// isYEdGroup reports whether a node is an open or a closed group of the yEd editor.
func isYEdGroup(node *element) bool { return node.attr("yfiles.foldertype") != "" }

// markFrames finds the boxes of editors that do not mark them: the nodes that hold others, and have no edge themselves.
func (g graphML) markFrames() {
	for _, e := range g.edges {
		delete(g.parents, e.ends[0])
		delete(g.parents, e.ends[1])
	}
	for i, n := range g.nodes {
		g.nodes[i].isBox = n.isBox || n.id != "" && g.parents[n.id]
	}
}

func (g graphML) label(node *element) string {
	var labels []string
	for _, name := range labelKeys {
		labels = append(labels, g.attribute(node, name))
	}
	for _, data := range node.all("data") {
		for _, shape := range data.children { // as the yEd editor writes them
			for _, group := range shape.all("Realizers") {
				if len(group.children) > 0 && isYEdGroup(node) {
					shape = group.children[0]
				}
			}
			for _, drawn := range shape.all("NodeLabel") {
				labels = append(labels, drawn.text)
			}
		}
	}
	return cmp.Or(labels...)
}
