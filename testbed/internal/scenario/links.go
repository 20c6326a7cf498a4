package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// geographic is the delay that follows from the coordinates of a link's ends.
const geographic = "geographic"

// readInline reads a topology whose routers and links are listed in the scenario itself.
func (r *reader) readInline(m yamlfile.Mapping) {
	r.readRouters(m.Get("routers"))
	r.readLinks(m.Get("links"), r.readLinkDefaults(m), func(end yamlfile.Node) topology.Router { return r.addRouter(end, name(end)) })
	if len(r.Graph.Routers) == 0 {
		m.Errorf(`the topology has no routers; give it "links", "file" or "generate"`)
	}
}

func (r *reader) readRouters(list yamlfile.Node) {
	for item := range items(list) {
		name := name(item)
		if _, err := strconv.Atoi(name); err == nil && !list.IsList() {
			item.Errorf(`routers needs names; for a number of them, write "generate: {kind: line, nodes: %s}"`, name)
		} else if r.routers.has(name) {
			item.Errorf("the router %q is listed twice", name)
		}
		r.addRouter(item, name)
	}
}

// linkDefaults are what the topology says about all its links.
type linkDefaults struct {
	topology.Quality
	geographic  bool // a link's length decides its delay
	hasFallback bool // Delay is for the links of unknown length
}

func (r *reader) readLinkDefaults(m yamlfile.Mapping) linkDefaults {
	delay, fallback := m.Get("delay"), m.Get("fallback_delay")
	if !delay.Is(geographic) {
		if fallback.Given() {
			fallback.Errorf(`fallback_delay is for the links whose length is unknown under "delay: geographic"`)
		} else if !delay.IsList() && !delay.IsMapping() && strings.HasPrefix(strings.ToLower(delay.Text()), "geo") {
			delay.OneOf(geographic)
		}
		return linkDefaults{Quality: quality(m, topology.Quality{})}
	}
	if r.Graph.Coordinates == nil {
		delay.Errorf(`"delay: geographic" needs a topology file whose nodes have a latitude and a longitude`)
	}
	others := m.Without(func(key string) bool { return key == "delay" }).OpenMapping()
	return linkDefaults{quality(others, topology.Quality{Delay: timeUpTo(fallback, maxDelay)}), true, fallback.Given()}
}

// defaultQuality returns the quality of a link about which the scenario says nothing more.
func (r *reader) defaultQuality(at yamlfile.Node, defaults linkDefaults, ends [2]topology.Router) topology.Quality {
	if !defaults.geographic {
		return defaults.Quality
	}
	switch unplaced := slices.IndexFunc(ends[:], func(end topology.Router) bool { return !r.Graph.HasCoordinates(end) }); {
	case unplaced < 0:
		defaults.Delay = r.Graph.GeographicDelay(ends[0], ends[1])
	case !defaults.hasFallback:
		at.Errorf(`%s has no geographic delay, because the file gives %q no latitude and longitude; `+
			`give that link a delay under "links", or all such links one with "fallback_delay: 1ms"`, r.describeLink(ends), r.Graph.Routers[ends[unplaced]])
	}
	return defaults.Quality
}

// readLinks reads a list of links, adds those that the graph lacks, and returns the indexes of all. Each is [a, b], or
// a mapping with "ends" and the keys of link quality.
func (r *reader) readLinks(list yamlfile.Node, defaults linkDefaults, router func(yamlfile.Node) topology.Router) (listed map[int]bool) {
	listed = map[int]bool{}
	for n := range items(list) {
		ends := linkEnds(n, router)
		if n.Err() != nil {
			break
		}
		index, exists := r.links[topology.Pair(ends[0], ends[1])]
		switch a, b := r.Graph.Routers[ends[0]], r.Graph.Routers[ends[1]]; {
		case a == b:
			n.Errorf("this link joins %q to itself", a)
		case !exists:
			index = len(r.Graph.Links)
			r.addLink(n, topology.Link{Ends: ends})
		case listed[index]:
			n.Errorf("%q and %q are linked twice; two routers may have one link", a, b)
		}
		if n.Err() == nil {
			listed[index] = true
			r.readLinkQuality(n, &r.Graph.Links[index], ends, defaults)
		}
	}
	return listed
}

func linkEnds(n yamlfile.Node, router func(yamlfile.Node) topology.Router) [2]topology.Router {
	if n.IsMapping() {
		n = n.Mapping(withQuality("ends", "reverse")...).Require("ends")
	} else if !n.IsList() { // [a-b, b-c] must not be read as a single link
		n.Errorf("a link is a list of two routers, and links is a list of those, as in [[r1, r2]]")
	}
	return pair(n, router)
}

// readLinkQuality sets the quality of a link, whose ends the scenario has named in the given order.
func (r *reader) readLinkQuality(n yamlfile.Node, link *topology.Link, ends [2]topology.Router, defaults linkDefaults) {
	if n.IsMapping() {
		m := n.OpenMapping()
		defaults.geographic = defaults.geographic && !m.Get("delay").Given()
		out := quality(m, r.defaultQuality(n, defaults, ends))
		link.SetQuality(ends[0], out, quality(m.Get("reverse").Mapping(withQuality()...), out))
	} else {
		link.Quality = r.defaultQuality(n, defaults, ends)
	}
	r.checkLinkJitter(n, link)
}

func (r *reader) checkLinkJitter(at yamlfile.Node, link *topology.Link) {
	if err := r.excessJitter(link); err != nil {
		at.Errorf("%w", err)
	}
}

// excessJitter returns an error if the jitter exceeds the delay in either direction of a link.
func (s *Scenario) excessJitter(link *topology.Link) error {
	for side, from := range link.Ends {
		if q := link.From(from); q.Jitter > q.Delay {
			return fmt.Errorf("a jitter of %v is more than the delay of %v from %q to %q; a packet cannot arrive before it is sent",
				q.Jitter, q.Delay, s.Graph.Routers[from], s.Graph.Routers[link.Ends[1-side]])
		}
	}
	return nil
}

func (s *Scenario) describeLink(ends [2]topology.Router) string {
	return fmt.Sprintf("the link between %q and %q", s.Graph.Routers[ends[0]], s.Graph.Routers[ends[1]])
}

// link reads [a, b], and returns the index of the existing link between those routers.
func (r *reader) link(n yamlfile.Node) int {
	ends := pair(n, r.router)
	link, ok := r.links[topology.Pair(ends[0], ends[1])]
	if !ok {
		a, b := r.Graph.Routers[ends[0]], r.Graph.Routers[ends[1]]
		var peers []string
		for _, peer := range r.Graph.Neighbours(ends[0]) {
			peers = append(peers, r.Graph.Routers[peer])
		}
		n.Errorf("no link joins %q to %q%s", a, b, spelling.Hint(b, peers))
	}
	return link
}

func pair(n yamlfile.Node, router func(yamlfile.Node) topology.Router) [2]topology.Router {
	if n.Len() != 2 {
		n.Errorf("a link is a list of two routers, as in [r1, r2]")
		return [2]topology.Router{}
	}
	return [2]topology.Router{router(n.Item(0)), router(n.Item(1))}
}
