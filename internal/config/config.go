// Package config is vrouter's config file.
package config

import (
	"net/netip"
	"os"

	"github.com/goccy/go-yaml"

	"github.com/roamtree/roamtree/dataplane"
)

const format = 1

// A Router is a checked config file.
type Router struct {
	Name     string     `yaml:"name"`
	Address  netip.Addr `yaml:"address,omitzero"`
	KeyFile  string     `yaml:"key_file,omitempty"`
	Protocol *Protocol  `yaml:"protocol,omitempty"` // nil for plain IP multicast
	Ports    []Port     `yaml:"ports"`
	Routes   []Route    `yaml:"routes,omitempty"`
}

// Protocol is a mobility protocol and its settings.
type Protocol struct {
	Name        string     `yaml:"name"`
	Directory   netip.Addr `yaml:"directory"`
	UnicastOnly bool       `yaml:"unicast_only,omitempty"`
}

// A Port is an interface, and who is at its other end.
type Port struct {
	Name dataplane.Port `yaml:"name"`
	Role dataplane.Role `yaml:"role"`
}

// A Route is a static route.
type Route struct {
	Source netip.Addr       `yaml:"source,omitzero"`
	Group  netip.Addr       `yaml:"group"`
	From   []dataplane.Port `yaml:"from"`
	To     []dataplane.Port `yaml:"to"`
}

// Flow is what the route applies to.
func (r Route) Flow() dataplane.Flow { return dataplane.Flow{Source: r.Source, Group: r.Group} }

// Write stores the config as a file that Load reads.
func (r Router) Write(path string) error {
	text, err := yaml.Marshal(struct {
		Format int `yaml:"format"`
		Router `yaml:",inline"`
	}{format, r})
	if err != nil {
		return err
	}
	return os.WriteFile(path, text, 0o600)
}
