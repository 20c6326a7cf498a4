package dataplane

import (
	"fmt"
	"slices"
	"strings"
)

// whyNoXDP names the interfaces that XDP is of no use on in either direction.
func (p *port) whyNoXDP() string {
	switch d := p.device; {
	case p.noXDP:
		return "XDP is turned off"
	case !d.Ethernet:
		return "it is a layer-3 interface, and XDP needs Ethernet"
	case d.Type == "tap":
		return "a TAP runs XDP in generic mode for some packets"
	}
	return ""
}

// whyNoXDPIngress is empty if XDP is worth trying.
func (p *port) whyNoXDPIngress() string {
	why := p.whyNoXDP()
	if why == "" && p.device.XDP.Known && !p.device.XDP.Redirect {
		return "its driver has no XDP"
	}
	return why
}

// chooseEgress trusts XDP only on the driver's word, or else the caller's: a devmap
// takes any interface, and says nothing when it cannot send there.
func (p *port) chooseEgress() (Path, string) {
	switch d, why := p.device, p.whyNoXDP(); {
	case why != "":
		return TC, why
	case p.vouched:
		return XDP, ""
	case !d.XDP.Known:
		return TC, "this kernel does not tell whether XDP can send through it"
	case d.XDP.Transmit:
		return XDP, ""
	case !d.XDP.Redirect:
		return TC, "its driver has no XDP"
	case d.Type == "veth":
		return TC, "its peer has neither GRO nor an XDP program (GRO counts if turned on while the peer is up)"
	}
	return TC, "its driver does not send XDP frames"
}

// reasons are joined into a Why, each once.
type reasons []string

func (r *reasons) add(why string) {
	if why != "" && !slices.Contains(*r, why) {
		*r = append(*r, why)
	}
}

func (r reasons) String() string { return strings.Join(r, "; ") }

const noSuchInterface = "there is no such interface"

// whyDown is empty for a port that is up.
func (p *port) whyDown() string {
	switch {
	case p.device.Index == 0:
		return noSuchInterface
	case p.hook == nil:
		return p.whyIngress
	case !p.device.Up:
		return "it is down"
	}
	return ""
}

func (p *port) why() string {
	if !p.up() {
		return p.whyDown()
	}
	var why reasons
	_, whyEgress := p.chooseEgress()
	why.add(p.whyIngress)
	why.add(whyEgress)
	return why.String()
}

// paths gathers how a route's packets arrive, or how they leave.
type paths struct{ xdp, tc bool }

func (s *paths) add(path Path, why *reasons, p *port, whyNot string) {
	s.xdp, s.tc = s.xdp || path == XDP, s.tc || path == TC
	if path != XDP {
		why.add(string(p.name) + ": " + whyNot)
	}
}

// pathOf tells who makes a route's copies. What TC receives, TC copies.
func (e *ebpfEngine) pathOf(r *route, detour bool) (Path, string) {
	var why reasons
	if r.stale != nil {
		why.add("it has not followed a change of its ports: " + r.stale.Error())
	}
	in, out := e.feedPaths(r, &why), e.outputPaths(r, &why)
	if detour {
		out = paths{tc: true}
		why.add(whyDetour(r.record.fanout.xdpPorts))
	}
	switch {
	case !out.xdp && !out.tc:
		why.add(r.whyNoCopies())
		return None, why.String()
	case !out.xdp || in.tc && !in.xdp:
		return TC, why.String()
	case in.tc || out.tc:
		return Mixed, why.String()
	}
	return XDP, why.String()
}

func whyDetour(xdpPorts []*port) string {
	narrowest := slices.MinFunc(xdpPorts, func(p, q *port) int { return p.device.MTU - q.device.MTU })
	return fmt.Sprintf("%s: packets exceed its MTU of %d, counting any mobility header", narrowest.name, narrowest.device.MTU)
}

func (e *ebpfEngine) feedPaths(r *route, why *reasons) (in paths) {
	for _, p := range e.ports {
		switch named := slices.Contains(r.From, p.name); {
		case p.up() && (named || r.FromTunnels && p.role == Link):
			in.add(p.ingress, why, p, p.whyIngress)
		case named:
			in.add(None, why, p, p.whyDown())
		}
	}
	return in
}

func (e *ebpfEngine) outputPaths(r *route, why *reasons) (out paths) {
	for _, name := range r.To {
		if p := e.portNamed[name]; p.up() {
			path, whyNot := p.chooseEgress()
			out.add(path, why, p, whyNot)
		} else {
			out.add(None, why, p, p.whyDown())
		}
	}
	if r.hasTunnels() {
		out.tc = true
		why.add("TC makes the copies for tunnels")
	}
	if r.isRoot() {
		whyNot := e.whyNoXDPTree(r)
		why.add(whyNot)
		return paths{xdp: whyNot == "", tc: whyNot != ""}
	}
	if err := r.record.fanout.noDevmap; err != nil {
		out = paths{tc: true}
		why.add("it has no devmap: " + err.Error())
	}
	return out
}

// whyNoXDPTree follows bpf/tree_xdp.h. It takes a tunnel to leave by XDP, as the unicast table has the last word.
func (e *ebpfEngine) whyNoXDPTree(r *route) string {
	l := &e.overlay.layout
	stage, fits := l.start(r.Root, r.Destinations.set())
	switch {
	case !fits:
		return "its root and destinations do not fit the overlay"
	case r.record.fanout.all.length > 0:
		return "TC serves a root that has outputs of its own"
	}
	branches := slices.Collect(stage.Branches(l.stepsIn))
	if len(branches) == 1 {
		if p := e.linkTo(l, branches[0].Label); p != nil && p.state().egress != XDP {
			return string(p.name) + ": " + p.why()
		}
		return ""
	}
	if e.overlay.value.Nodes[stage.Fork()].ForkMtu == 0 {
		return "its destinations part at a label whose successors are not each on an XDP link of their own"
	}
	return ""
}
