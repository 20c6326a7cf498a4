package scenario

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// metrics are what unicast routes may minimise.
var metrics = []string{"hops", "delay"}

// readTopology reads the "topology" key, and returns the first error so far, whether in the scenario or in its
// topology file. Without an error the graph has at least one router, except in an ad hoc network, where the hosts add
// the routers later.
func (r *reader) readTopology(n yamlfile.Node) error {
	if n.Given() && !n.IsMapping() {
		n.Errorf(`topology needs "links", "file", "generate" or "adhoc", as in "topology: {file: network.graphml}"`)
	}
	m := n.Mapping(withQuality("links", "file", "generate", "adhoc", "routers", "unicast_only", "metric", "fallback_delay")...)
	oneKey(m, "file", "generate", "routers")
	switch source := oneKey(m, "file", "generate", "adhoc"); source {
	case "adhoc":
		oneKey(m, "links", "adhoc")
		r.readAdHoc(m)
	case "file":
		path := findFile(m.Get(source), r.dir)
		if n.Err() != nil {
			return n.Err()
		}
		g, err := topology.Load(path)
		if err != nil {
			return err
		}
		r.addGraph(g, m, source)
	case "generate":
		r.addGraph(r.generate(m.Get(source)), m, source)
	default:
		r.readInline(m)
	}
	r.Graph.ByDelay = m.Get("metric").OneOf(metrics...) == "delay"
	for item := range items(m.Get("unicast_only")) {
		router := r.router(item)
		if slices.Contains(r.UnicastOnly, router) {
			item.Errorf("the router %q is listed twice", item.Text())
		}
		r.UnicastOnly = append(r.UnicastOnly, router)
	}
	return n.Err()
}

// findFile resolves a path relative to dir. If the file is missing, the error suggests a similar name in the same
// folder.
func findFile(n yamlfile.Node, dir string) string {
	path := n.Text()
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		n.Errorf("the file %s does not exist%s", path, fileHint(n.Text(), path))
	}
	return path
}

func fileHint(typed, path string) string {
	switch {
	case strings.Contains(typed, `\`):
		return "; write / between folders"
	case strings.HasPrefix(typed, "~"):
		return "; only a shell expands ~, so write the full path"
	}
	entries, _ := os.ReadDir(filepath.Dir(path)) // an unreadable folder just gives no hint
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	nearest, _ := spelling.Nearest(filepath.Base(path), names)
	return didYouMean(nearest)
}

// addGraph adds the routers and links of a generated or loaded graph. The topology's own "links" then change those
// links, or add others.
func (r *reader) addGraph(g *topology.Graph, m yamlfile.Mapping, source string) {
	at := m.Get(source)
	r.Graph.Cols = g.Cols
	r.Graph.Positions = g.Positions
	r.Graph.Coordinates = g.Coordinates
	r.Graph.Overlay = g.Overlay
	for _, name := range g.Routers {
		r.addRouter(at, name)
	}
	for _, link := range g.Links {
		r.addLink(at, topology.Link{Ends: link.Ends})
	}
	defaults := r.readLinkDefaults(m)
	if !defaults.geographic {
		checkJitter(m.Get("jitter"), defaults.Quality)
	}
	listed := r.readLinks(m.Get("links"), defaults, r.router)
	for i := 0; i < len(g.Links) && m.Err() == nil; i++ {
		if link := &r.Graph.Links[i]; !listed[i] {
			link.Quality = r.defaultQuality(m.Get("delay"), defaults, link.Ends)
			r.checkLinkJitter(m.Get("jitter"), link)
		}
	}
}

func (r *reader) addRouter(at yamlfile.Node, name string) topology.Router {
	if !r.routers.has(name) {
		if len(r.Graph.Routers) == topology.MaxRouters {
			at.Errorf("the topology has more than the limit of %d routers", topology.MaxRouters)
		}
		r.Graph.Routers = append(r.Graph.Routers, name)
		r.usage = append(r.usage, routerUsage{})
	}
	return r.routers.add(name)
}

func (r *reader) addLink(at yamlfile.Node, link topology.Link) {
	if len(r.Graph.Links) == topology.MaxLinks {
		at.Errorf("the topology has more than the limit of %d links", topology.MaxLinks)
	}
	r.links[topology.Pair(link.Ends[0], link.Ends[1])] = len(r.Graph.Links)
	r.Graph.Links = append(r.Graph.Links, link)
	for _, end := range link.Ends {
		r.addPort(at, end)
	}
}

// A routerUsage holds the counts that are checked against the limits of one router.
type routerUsage struct{ ports, homed, extraCells int }

func (r *reader) addPort(at yamlfile.Node, router topology.Router) {
	r.usage[router].ports++
	if r.usage[router].ports > MaxPorts {
		at.Errorf("the router %q has more than the limit of %d ports (links, wired hosts and further cells)", r.Graph.Routers[router], MaxPorts)
	}
}
