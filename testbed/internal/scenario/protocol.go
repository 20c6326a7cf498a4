package scenario

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/internal/packet/overlay"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

var defaultProtocols = map[protocol.Network]string{protocol.Infrastructure: "amtree", protocol.AdHoc: "mma"}

// readProtocol reads a protocol's name, or a mapping with its name and settings. If the options override the name,
// the settings that also apply to the new protocol are kept.
func (r *reader) readProtocol(n, network yamlfile.Node, options Options) error {
	name := n
	if n.IsMapping() {
		name = config.ProtocolMapping(n, options.Protocols).Get("name")
	}
	named, _ := options.Protocols.Find(defaultProtocols[r.Network()])
	var err error
	if name.Given() {
		named, err = protocolNamed(name.Text(), options.Protocols)
		if err != nil {
			name.Errorf("%w", err)
		}
	}
	chosen := named
	if options.Protocol != "" {
		chosen, err = protocolNamed(options.Protocol, options.Protocols)
		if err != nil {
			return err
		}
	}
	if known := strings.Join(options.Protocols.On(r.Network()).Names(), ", "); !chosen.RunsOn(r.Network()) && r.AdHoc != nil {
		network.Errorf("%s needs fixed routers, and this network is ad hoc; it can run %s", chosen.Name, known)
	} else if !chosen.RunsOn(r.Network()) {
		network.Errorf(`%s is for ad hoc networks, as in "topology: {adhoc: {width: 50m, height: 50m}}"; this network can run %s`, chosen.Name, known)
	}
	r.Protocol = Protocol{Name: chosen.Name, Replays: chosen.Lossless, Options: chosen.Options}
	if n.IsMapping() {
		r.readSettings(n.OpenMapping(), chosen, named)
	}
	if slices.Contains(chosen.Settings, protocol.Labels) && n.Err() == nil {
		r.assignLabels(n, network)
	}
	return nil
}

func (r *reader) readSettings(m yamlfile.Mapping, chosen, named protocol.Definition) {
	candidates := func(key protocol.Setting) (*topology.Router, []topology.Router) {
		if n := m.Get(string(key)); n.Given() && r.AdHoc != nil {
			n.Errorf("an ad hoc network has no fixed router to be its %s", key)
		} else if n.Given() {
			first, standbys := config.ReadCandidates(n, r.router)
			return &first, standbys
		}
		return nil, nil
	}
	r.Protocol.Directory, r.Protocol.StandbyDirectories = candidates(protocol.Directory)
	r.Protocol.Core, r.Protocol.StandbyCores = candidates(protocol.Core)
	if settings := config.ReadSettings(m, chosen, named); !reflect.DeepEqual(settings, protocol.DefaultSettings()) {
		r.Protocol.Settings = &settings
	}
}

// assignLabels assigns each label of the de Bruijn overlay to a router. If the network itself is a de Bruijn graph,
// the overlay's degree defaults to that of the graph.
func (r *reader) assignLabels(n, network yamlfile.Node) {
	settings := *cmp.Or(r.Protocol.Settings, new(protocol.DefaultSettings()))
	var keys *yamlfile.Mapping // nil if the protocol is given by name alone
	if n.IsMapping() {
		keys = new(n.OpenMapping())
	}
	given := func(key protocol.Setting) bool { return keys != nil && keys.Get(string(key)).Given() }
	if !given(protocol.Degree) && r.Graph.Overlay.Digits > 0 {
		settings.Degree = r.Graph.Overlay.Degree()
		r.Protocol.Settings = &settings
	}
	b, err := overlay.Covering(settings.Degree, len(r.Graph.Routers))
	switch {
	case err != nil:
		network.Errorf("%s cannot run here: %w", r.Protocol.Name, err)
	case len(r.UnicastOnly) > 0:
		network.Errorf("%s needs every router to relay, so none can be unicast_only", r.Protocol.Name)
	case given(protocol.Labels):
		r.readLabels(keys.Get(string(protocol.Labels)), settings.Degree)
	default:
		r.Protocol.Labels = r.Graph.Layout(b)
	}
}

func (r *reader) readLabels(list yamlfile.Node, degree int) {
	for n := range items(list) {
		r.Protocol.Labels = append(r.Protocol.Labels, r.router(n))
	}
	if _, err := overlay.Covering(degree, len(r.Protocol.Labels)); err != nil {
		list.Errorf("%w", err)
	}
	for router, name := range r.Graph.Routers {
		if !slices.Contains(r.Protocol.Labels, topology.Router(router)) {
			list.Errorf("every router needs a label, and %q has none", name)
		}
	}
}

func protocolNamed(name string, known catalog.Catalog) (protocol.Definition, error) {
	definition, found := known.Find(strings.TrimSpace(name))
	if !found {
		return definition, usage.Errorf("%w", spelling.Unknown{What: "protocol", Word: name, Valid: known.Names()})
	}
	return definition, nil
}
