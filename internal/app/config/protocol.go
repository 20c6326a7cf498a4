package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/internal/packet/overlay"
)

func (r *Router) readProtocol(n yamlfile.Node, known catalog.Catalog) *Protocol {
	name := n
	if n.IsMapping() {
		name = ProtocolMapping(n, known, "unicast_only").Require("name")
	}
	definition, _ := known.Find(name.OneOf(known.Names()...))
	p := &Protocol{definition.Name, protocol.DefaultSettings(), definition.Options}
	if n.IsMapping() {
		m := n.OpenMapping()
		p.Settings = ReadSettings(m, definition, definition)
		p.Directory, p.StandbyDirectories = ReadCandidates(m.Get("directory"), routerAddress)
		p.Core, p.StandbyCores = ReadCandidates(m.Get("core"), routerAddress)
		p.UnicastOnly = m.Get("unicast_only").Bool()
		for _, label := range m.Get(string(protocol.Labels)).List() {
			p.Labels = append(p.Labels, routerAddress(label))
		}
	}
	need := func(key protocol.Setting, address netip.Addr, what string) {
		if slices.Contains(definition.Settings, key) && !address.IsValid() {
			n.Errorf("%s needs to know its %s: write `protocol: {name: %s, %s: ADDRESS}`", p.Name, what, p.Name, key)
		}
	}
	need(protocol.Directory, p.Directory, "location directory")
	need(protocol.Core, p.Core, "core")
	if slices.Contains(definition.Settings, protocol.Labels) {
		r.checkLabels(n, p)
	}
	return p
}

// checkLabels checks that the labels include this router, and that a de Bruijn graph of the chosen degree can hold them.
func (r *Router) checkLabels(n yamlfile.Node, p *Protocol) {
	switch {
	case len(p.Labels) == 0:
		n.Errorf("%s needs the same list of all routers at each: write `protocol: {name: %s, labels: [ADDRESS, …]}`", p.Name, p.Name)
	case r.Address.IsValid() && !slices.Contains(p.Labels, r.Address):
		n.OpenMapping().Get(string(protocol.Labels)).Errorf("labels lacks this router's address, %s", r.Address)
	default:
		if _, err := overlay.Covering(p.Degree, len(p.Labels)); err != nil {
			n.OpenMapping().Get(string(protocol.Labels)).Errorf("%w", err)
		}
	}
}

// checkNetwork checks that the protocol and the ports are for the same kind of network: infrastructure or ad hoc.
func (r *Router) checkNetwork(top yamlfile.Mapping, known catalog.Catalog) {
	if r.Protocol == nil {
		return
	}
	roles := map[dataplane.Role]int{}
	for _, port := range r.Ports {
		roles[port.ConfiguredRole()]++
	}
	d, _ := known.Find(r.Protocol.Name)
	switch n, adHoc := top.Get("protocol"), roles[dataplane.Radio] > 0; {
	case adHoc && !d.RunsOn(protocol.AdHoc):
		n.Errorf("%s needs fixed routers, and cannot use a port with `role: radio`", d.Name)
	case adHoc && roles[dataplane.Radio]+roles[dataplane.Link]+roles[Upstream] > 1:
		top.Get("ports").Errorf("an ad hoc node has one radio and no link; its other ports need `role: lan` or `role: cell`")
	case !adHoc && !d.RunsOn(protocol.Infrastructure):
		n.Errorf("%s is for ad hoc networks, and needs a port with `role: radio`", d.Name)
	case r.Anticipate && CheckAnticipation(d, adHoc) != nil:
		top.Get("anticipate").Errorf("%w", CheckAnticipation(d, adHoc))
	case !adHoc && r.Lossless && !slices.Contains(d.Settings, protocol.Labels) && !r.Protocol.Directory.IsValid():
		n.Errorf("lossless handoff finds sources through a directory: write `protocol: {name: %s, directory: ADDRESS}`", d.Name)
	}
}

// CheckAnticipation returns the reason why a network cannot anticipate handoffs, if there is one.
func CheckAnticipation(d protocol.Definition, adHoc bool) error {
	switch {
	case adHoc:
		return errors.New("anticipate needs fixed routers, since no host of an ad hoc network has a next router")
	case !d.Anticipates:
		return fmt.Errorf("the protocol %s cannot anticipate handoffs", d.Name)
	}
	return nil
}
