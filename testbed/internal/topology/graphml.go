package topology

import (
	"cmp"
	"slices"
	"strings"
)

func readGraphML(d *draft, text string) error {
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
	return graphML{d, rankLabelKeys(document)}.collect(graph)
}

type graphML struct {
	*draft
	labelRank map[string]int // by the id of a key: its place in labelKeys
}

// rankLabelKeys goes by attr.name, for an id such as "d33" differs from file to file.
func rankLabelKeys(document *element) map[string]int {
	ranks := map[string]int{}
	for rank, name := range labelKeys {
		ranks[name] = rank // files written by hand use such keys undeclared
	}
	for _, key := range document.all("key") {
		if rank := slices.Index(labelKeys, strings.ToLower(key.attr("attr.name"))); rank >= 0 {
			ranks[key.attr("id")] = rank
		}
	}
	return ranks
}

// collect flattens the graphs that nodes and edges may hold.
func (g graphML) collect(parent *element) error {
	for _, e := range parent.children {
		switch strings.ToLower(e.name) {
		case "node":
			g.nodes = append(g.nodes, node{e.line, e.attr("id"), g.label(e)})
		case "edge":
			g.edges = append(g.edges, edge{e.line, [2]string{e.attr("source"), e.attr("target")}})
		case "hyperedge":
			return g.errorf(e.line, "a hyperedge cannot be a link; write it as a node with an edge to each end")
		case "data":
			continue // other programs' markup
		}
		if err := g.collect(e); err != nil {
			return err
		}
	}
	return nil
}

func (g graphML) label(node *element) string {
	labels := make([]string, len(labelKeys))
	for _, data := range node.all("data") {
		if rank, ok := g.labelRank[data.attr("key")]; ok {
			labels[rank] = data.text
		}
		for _, shape := range data.children {
			for _, drawn := range shape.all("NodeLabel") { // yEd's
				labels = append(labels, drawn.text)
			}
		}
	}
	return cmp.Or(labels...)
}
