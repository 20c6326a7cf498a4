package config

import (
	"cmp"
	"net/netip"
	"path/filepath"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

// DefaultInterface is the name of an agent's interface, unless its config has another.
const DefaultInterface = "roam0"

// A Host is the checked config file of a mobile host's agent.
type Host struct {
	protocol.Host
	KeyFile   string
	Radio     string // the interface that leads to a cell
	Interface string // the TUN interface that the agent creates for the host's applications
}

// LoadHost reads a mobile host's config file. Every error is a usage error.
func LoadHost(path string) (Host, error) {
	root, err := yamlfile.Load(path)
	if err != nil {
		return Host{}, err
	}
	root.OpenMapping().Format(format)
	top := root.Mapping("format", "name", "ipv4", "ipv6", "home", "key_file", "radio", "interface")
	h := Host{
		Host: protocol.Host{
			Name: top.Require("name").Name(), Home: routerAddress(top.Get("home")),
			IPv4: hostAddress(top.Require("ipv4"), netip.Addr.Is4), IPv6: hostAddress(top.Get("ipv6"), netip.Addr.Is6),
		},
		KeyFile: relativeToFile(path, top.Require("key_file").Text()),
		Radio:   interfaceName(top.Require("radio")), Interface: cmp.Or(interfaceName(top.Get("interface")), DefaultInterface),
	}
	if h.Radio == h.Interface {
		top.Get("radio").Errorf("%q is the `interface` that the agent makes, so it cannot be the radio", h.Radio)
	}
	return h, root.Err()
}

func hostAddress(n yamlfile.Node, inFamily func(netip.Addr) bool) netip.Addr {
	address := n.Addr()
	if address.IsValid() && (!inFamily(address) || !address.IsGlobalUnicast()) {
		n.Errorf("%s needs a global unicast address of that family, but has %s", n.Key(), address)
	}
	return address
}

// relativeToFile resolves a relative path against the folder of a config file.
func relativeToFile(file, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(file), path)
}
