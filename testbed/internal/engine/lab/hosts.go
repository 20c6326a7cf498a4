package lab

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// hostSettings turn off duplicate address detection, so that a host's IPv6 addresses are usable at once, and ignore
// router advertisements, so that it gets no others.
var hostSettings = append([]node.Setting{
	{Path: "ipv6/conf/default/disable_ipv6", Value: "0"},
	{Path: "ipv6/conf/all/accept_dad", Value: "0"},
	{Path: "ipv6/conf/default/accept_dad", Value: "0"},
	{Path: "ipv6/conf/default/accept_ra", Value: "0"},
}, noRPFilter...)

func (l *Lab) makeHosts() error {
	l.listAddressees()
	l.stacks = make([]*stack, len(l.Hosts))
	for id, host := range l.Hosts {
		if host.Kind == scenario.Light {
			continue
		}
		l.stacks[id] = &stack{lab: l, id: scenario.HostID(id), members: map[netip.Addr]int{}}
		if err := l.makeHost(l.stacks[id], host); err != nil {
			return fmt.Errorf("host %s: %w", host.Name, err)
		}
	}
	return nil
}

func (l *Lab) makeHost(s *stack, host scenario.Host) error {
	connect := l.makeOwnHost
	if host.Netns != "" {
		connect = l.makeExternalHost
	}
	if err := connect(s, host); err != nil {
		return err
	}
	return s.openSenders()
}

// makeOwnHost makes a host in a namespace that belongs to the lab.
func (l *Lab) makeOwnHost(s *stack, host scenario.Host) (err error) {
	if s.node, err = l.hostNode(host); err != nil {
		return err
	}
	if host.Kind == scenario.Wired {
		err = l.connectLAN(s, host, "eth0")
	} else {
		err = l.addRadio(s, host)
	}
	if err != nil {
		return err
	}
	return s.configure(0)
}

// configure gives a host its addresses, and default routes of the given metric. A wired host reaches its router without
// ARP or neighbour discovery.
func (s *stack) configure(metric int) error {
	identity := s.lab.Identity[s.id]
	err := errors.Join(s.port.AddAddress(identity.IPv4), s.port.AddAddress(identity.IPv6))
	var gateways [2]netip.Addr
	if s.lan != nil {
		gateways = s.lan.gateways
		err = errors.Join(err, s.port.AddNeighbour(gateways[0], s.lan.port), s.port.AddNeighbour(gateways[1], s.lan.port))
	}
	return errors.Join(err, s.port.AddDefaultRoutes(gateways, metric))
}

// addRadio gives a mobile host the TUN through which its agent sends and receives.
func (l *Lab) addRadio(s *stack, host scenario.Host) (err error) {
	s.radio, err = l.newTUN(s.node, "wlan0", hostMTU)
	if err != nil {
		return err
	}
	s.port = s.radio.Interface
	return l.readTUN(s.radio, host.Name, func(packet []byte) { l.fromMobileHost(s.id, packet) })
}

// hostNode returns the namespace for a host. In an ad hoc network a host and its router are one machine, and share it.
func (l *Lab) hostNode(host scenario.Host) (n *node.Node, err error) {
	if l.AdHoc == nil {
		return l.newNode(hostSettings)
	}
	n = l.routers[host.Home].node
	for _, s := range hostSettings {
		err = errors.Join(err, n.Sysctl(s.Path, s.Value))
	}
	return n, err
}

// Stack implements play.Network.
func (l *Lab) Stack(id scenario.HostID) play.Stack {
	if s := l.stacks[id]; s != nil {
		return s
	}
	return nil
}
