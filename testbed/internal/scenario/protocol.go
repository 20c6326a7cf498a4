package scenario

import (
	"strings"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/catalog"
	"github.com/roamtree/roamtree/internal/config"
	"github.com/roamtree/roamtree/internal/spelling"
	"github.com/roamtree/roamtree/internal/usage"
	"github.com/roamtree/roamtree/internal/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/topology"
)

const defaultProtocol = "amtree"

// readProtocol reads a name, or a mapping of name and settings. An override keeps the settings that it has too.
func (r *reader) readProtocol(n yamlfile.Node, options Options) error {
	name := n
	if n.IsMapping() {
		name = config.ProtocolMapping(n).Get("name")
	}
	named, _ := options.Protocols.Find(defaultProtocol)
	var err error
	if name.Given() {
		if named, err = protocolNamed(name.Text(), options.Protocols); err != nil {
			name.Errorf("%w", err)
		}
	}
	chosen := named
	if options.Protocol != "" {
		if chosen, err = protocolNamed(options.Protocol, options.Protocols); err != nil {
			return err
		}
	}
	if r.Protocol.Name = chosen.Name; n.IsMapping() {
		r.readSettings(n.OpenMapping(), chosen, named)
	}
	return nil
}

func (r *reader) readSettings(m yamlfile.Mapping, chosen, named protocol.Definition) {
	router := func(key protocol.Setting) *topology.Router {
		if n := m.Get(string(key)); n.Given() {
			return new(r.router(n))
		}
		return nil
	}
	r.Protocol.Directory, r.Protocol.Core = router(protocol.Directory), router(protocol.Core)
	if settings := config.ReadSettings(m, chosen, named); settings != protocol.DefaultSettings() {
		r.Protocol.Settings = &settings
	}
}

func protocolNamed(name string, known catalog.Catalog) (protocol.Definition, error) {
	definition, found := known.Find(strings.TrimSpace(name))
	if !found {
		return definition, usage.Errorf("unknown protocol %q%s", name, spelling.Hint(name, known.Names()))
	}
	return definition, nil
}
