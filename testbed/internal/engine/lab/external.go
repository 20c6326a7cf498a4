package lab

// This file brings a namespace that exists into the lab. All that it adds there belongs to one interface: addresses,
// routes, neighbours and sysctls. The kernel removes them with that interface, and the interface with its router.

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/namespace"
	"github.com/roamtree/roamtree/internal/linux/sockets"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

const (
	externalPort = "lab0"
	// externalLock is an abstract socket address. Those belong to a network namespace, and are freed with their process.
	externalLock = "@roamtree-external-host"

	// The metrics of routes that go before and after those of the namespace. IPv6 would take 0 for its default of 1024.
	firstMetric, firstIPv6Metric, lastMetric = 0, 1, 1 << 30
)

var linkLocal = netip.MustParseAddr("169.254.1.1")

// checkExternalHosts returns an error if a namespace is missing, or has changed since the scenario was read.
func checkExternalHosts(s *scenario.Scenario) error {
	for _, host := range s.Hosts {
		if host.Netns != "" {
			if _, err := namespace.Foreign(host.Netns); err != nil {
				return usage.Errorf("the netns of the host %q: %w", host.Name, err)
			}
		}
	}
	return nil
}

// makeExternalHost leaves the namespace out of the lab's manifest, because removing a lab ends the processes in those.
func (l *Lab) makeExternalHost(s *stack, host scenario.Host) (err error) {
	if s.node, err = node.Open(host.Netns); err != nil {
		return err
	}
	lock := -1
	l.cleanups = append(l.cleanups, func() {
		if s.port.Link != nil {
			_ = s.node.Netlink.LinkDel(s.port.Link) // fails if it has gone with its router
		}
		unix.Close(lock)
		s.node.Close()
	})
	err = s.node.Do(func() (err error) {
		lock, err = sockets.Open(unix.AF_UNIX, unix.SOCK_DGRAM, 0, &unix.SockaddrUnix{Name: externalLock})
		return err
	})
	if errors.Is(err, unix.EADDRINUSE) {
		return usage.Errorf("the namespace %s is already a host of a lab; `mhsim ls` lists the labs", host.Netns)
	} else if err != nil {
		return err
	}
	return l.connectExternal(s, host)
}

func (l *Lab) connectExternal(s *stack, host scenario.Host) error {
	own, err := s.node.Addresses()
	if err != nil {
		return err
	}
	if err := l.connectLAN(s, host, externalPort); err != nil {
		return err
	}
	// A gateway cannot be a local address. Any other will do, since it only selects a permanent neighbour.
	for spare := linkLocal; slices.Contains(own, s.lan.gateways[0]); spare = spare.Next() {
		s.lan.gateways[0] = spare
	}
	// Only multicast and the lab's hosts take precedence over the routes that the namespace has. Default routes of last
	// resort let the reverse-path filter pass all other sources.
	err = errors.Join(configureExternalPort(s.port), s.configure(lastMetric), s.port.PreferForMulticast())
	return errors.Join(err, l.routeToPeers(s, own))
}

// routeToPeers gives an external host a route to each other host that can answer. Its namespace has the addresses own.
func (l *Lab) routeToPeers(s *stack, own []netip.Addr) (err error) {
	host, gateways := l.Hosts[s.id], s.lan.gateways
	for id, peer := range l.Hosts {
		if peer.Kind == scenario.Light || scenario.HostID(id) == s.id {
			continue
		}
		identity := l.Identity[id]
		for _, address := range []netip.Addr{identity.IPv4, identity.IPv6} {
			if slices.Contains(own, address) {
				l.warn("%s cannot exchange unicast with %s at %s, because its namespace has that address too", host.Name, peer.Name, address)
			}
		}
		err = errors.Join(err, s.port.PrependRoute(identity.IPv4, gateways[0], firstMetric), s.port.PrependRoute(identity.IPv6, gateways[1], firstIPv6Metric))
	}
	return err
}

// configureExternalPort does for one interface what hostSettings do for a namespace of the lab's own.
func configureExternalPort(port node.Interface) (err error) {
	for _, s := range []node.Setting{
		{Path: "ipv4/conf/%s/rp_filter", Value: "2"},    // the higher of this and conf/all applies, and 2 is loose
		{Path: "ipv4/conf/%s/accept_local", Value: "1"}, // a source in the lab may have an address of the namespace
		{Path: "ipv6/conf/%s/disable_ipv6", Value: "1"}, // starts IPv6 afresh, without duplicate address detection
		{Path: "ipv6/conf/%s/accept_dad", Value: "0"},
		{Path: "ipv6/conf/%s/accept_ra", Value: "0"},
		{Path: "ipv6/conf/%s/disable_ipv6", Value: "0"},
	} {
		err = errors.Join(err, port.Node.Sysctl(fmt.Sprintf(s.Path, port.Name), s.Value))
	}
	return err
}
