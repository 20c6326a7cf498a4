package dataplane

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

const (
	maxTunnels  = 1024 // of one route
	maxNameSize = 15   // IFNAMSIZ, less the terminator
)

// check refuses what the kernel would refuse as an interface's name.
func (p Port) check() error {
	if p == "" || p == "." || p == ".." || len(p) > maxNameSize || strings.ContainsAny(string(p), "/: \t\n\v\f\r\x00") {
		return fmt.Errorf("not an interface name: it takes 1 to %d bytes, and no space, slash or colon", maxNameSize)
	}
	return nil
}

func (r Role) check() error {
	if r != Link && r != Cell && r != LAN {
		return fmt.Errorf("the role %q is none of %s, %s and %s", r, Link, Cell, LAN)
	}
	return nil
}

// check refuses a flow that no forwarded packet could belong to.
func (f Flow) check() error {
	switch {
	case !f.Group.IsMulticast() || !isPlain(f.Group):
		return errors.New("the group is not a plain multicast address")
	case !leavesItsLink(f.Group):
		return errors.New("the group is link-local, so routers do not forward it")
	case !f.Source.IsValid():
		return nil
	case f.Source.Is4() != f.Group.Is4():
		return errors.New("the source and the group are of different IP versions")
	case f.Source.IsMulticast() || f.Source.IsUnspecified() || !isPlain(f.Source):
		return errors.New("the source is not a plain unicast address")
	case f.Source.Is6() && f.Source.IsLinkLocalUnicast():
		return errors.New("the source is link-local, so routers do not forward its packets")
	}
	return nil
}

func isPlain(a netip.Addr) bool { return a.Zone() == "" && !a.Is4In6() }

// leavesItsLink follows RFC 5771, section 4, and RFC 4291, section 2.7.
func leavesItsLink(group netip.Addr) bool {
	const linkScope = 2
	if group.Is4() {
		return !group.IsLinkLocalMulticast()
	}
	return group.As16()[1]&0x0f > linkScope
}

func checkTunnelEnd(a netip.Addr) error {
	if !a.Is4() || !a.IsGlobalUnicast() && !a.IsLinkLocalUnicast() {
		return fmt.Errorf("a tunnel cannot end at %s: it needs an IPv4 unicast address", a)
	}
	return nil
}

// check looks at all but the ports, for a router whose own address is local.
func (r Route) check(local netip.Addr) error {
	switch {
	case !local.IsValid() && (r.FromTunnels || len(r.Tunnels) > 0):
		return errors.New("tunnels need the router to have an address")
	case len(r.Tunnels) > maxTunnels:
		return fmt.Errorf("%d tunnels, where a route takes %d", len(r.Tunnels), maxTunnels)
	case slices.Contains(r.Tunnels, local):
		return fmt.Errorf("a tunnel to %s, which is this router", local)
	}
	for _, remote := range r.Tunnels {
		if err := checkTunnelEnd(remote); err != nil {
			return err
		}
	}
	return r.Flow.check()
}

func (r Route) clone() Route {
	r.From, r.To, r.Tunnels = slices.Clone(r.From), slices.Clone(r.To), slices.Clone(r.Tunnels)
	return r
}

func (r Route) equal(s Route) bool {
	return r.Flow == s.Flow && r.FromTunnels == s.FromTunnels && r.Number == s.Number && r.Watch == s.Watch &&
		slices.Equal(r.From, s.From) && slices.Equal(r.To, s.To) && slices.Equal(r.Tunnels, s.Tunnels)
}

func (r Route) names(port Port) bool {
	return slices.Contains(r.From, port) || slices.Contains(r.To, port)
}

func (r Route) without(port Port) Route {
	r = r.clone()
	is := func(p Port) bool { return p == port }
	r.From, r.To = slices.DeleteFunc(r.From, is), slices.DeleteFunc(r.To, is)
	return r
}
