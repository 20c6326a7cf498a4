package scenario

import (
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/spelling"
	"github.com/roamtree/roamtree/internal/usage"
	"github.com/roamtree/roamtree/internal/yamlfile"
)

const defaultProtocol = "amtree"

// readProtocol reads a name, or a mapping of name and settings.
func (r *reader) readProtocol(n yamlfile.Node, valid []string) {
	if n.IsMapping() {
		m := n.Mapping("name", "directory")
		if directory := m.Get("directory"); directory.Given() {
			r.Protocol.Directory = new(r.router(directory))
		}
		n = m.Get("name")
	}
	r.Protocol.Name = defaultProtocol
	if n.Given() {
		var err error
		if r.Protocol.Name, err = protocolNamed(n.Text(), valid); err != nil {
			n.Errorf("%w", err)
		}
	}
}

// override keeps the settings, for every protocol has them all.
func (p *Protocol) override(options Options) (err error) {
	if options.Protocol != "" {
		p.Name, err = protocolNamed(options.Protocol, options.Protocols)
	}
	return err
}

func protocolNamed(name string, valid []string) (string, error) {
	i := slices.IndexFunc(valid, func(v string) bool { return strings.EqualFold(v, strings.TrimSpace(name)) })
	if i < 0 {
		return "", usage.Errorf("unknown protocol %q%s", name, spelling.Hint(name, valid))
	}
	return valid[i], nil
}
