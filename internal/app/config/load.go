package config

import (
	"cmp"
	"net/netip"
	"os"

	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

// Load reads a config file that may name one of the given protocols. Every error is a usage error.
func Load(path string, protocols catalog.Catalog) (Router, error) {
	root, err := yamlfile.Load(path)
	if err != nil {
		return Router{}, err
	}
	root.OpenMapping().Format(format) // checked first, so that a newer format's keys are not reported as unknown
	top := root.Mapping("format", "name", "engine", "address", "key_file", "protocol", "lossless", "anticipate", "challenge_arrivals", "ports", "routes", "pins", "metrics")
	hostname, _ := os.Hostname() // a router can do without a name
	r := Router{
		Name:    cmp.Or(top.Get("name").Name(), hostname),
		Engine:  top.Get("engine").OneOf(Engines...),
		Address: routerAddress(top.Get("address")),
		KeyFile: relativeToFile(path, top.Get("key_file").Text()),
		Pins:    readPins(top.Get("pins")),
		Metrics: readMetrics(top.Get("metrics")),
	}
	r.ChallengeArrivals = top.Get("challenge_arrivals").Bool()
	r.Lossless = top.Get("lossless").Bool()
	if r.Lossless && !top.Get("protocol").Given() {
		top.Get("lossless").Errorf("lossless handoff needs a `protocol`")
	}
	r.Anticipate = top.Get("anticipate").Bool()
	if r.Anticipate && !top.Get("protocol").Given() {
		top.Get("anticipate").Errorf("anticipated handoff needs a `protocol`")
	}
	if n := top.Get("protocol"); n.Given() {
		r.Protocol = r.readProtocol(n, protocols)
		if !r.Address.IsValid() {
			n.Errorf("a protocol needs the router's `address`")
		} else if r.KeyFile == "" {
			n.Errorf("a protocol needs a `key_file`, with the key that the routers share")
		}
	}
	r.readPorts(top.Require("ports"))
	r.checkNetwork(top, protocols)
	r.readRoutes(top.Get("routes"))
	return r, root.Err()
}

func routerAddress(n yamlfile.Node) netip.Addr {
	address := n.Addr()
	if address.IsValid() && (!address.Is4() || !address.IsGlobalUnicast()) {
		n.Errorf("%s needs a router's unicast IPv4 address, but has %s", n.Key(), address)
	}
	return address
}
