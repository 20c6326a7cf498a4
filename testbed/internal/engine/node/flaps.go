package node

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/sockets"
)

// WatchFlaps opens a socket for ReadFlaps. The caller closes it.
func (n *Node) WatchFlaps() (fd int, err error) {
	err = n.Do(func() (err error) {
		fd, err = sockets.Open(unix.AF_NETLINK, unix.SOCK_RAW, unix.NETLINK_ROUTE, &unix.SockaddrNetlink{Groups: unix.RTMGRP_LINK})
		return err
	})
	if err != nil {
		return fd, fmt.Errorf("follow the interfaces: %w", err)
	}
	return fd, nil
}

// A Flap is the news that an interface has been set up or down.
type Flap struct {
	Index int
	Down  bool
}

// ReadFlaps returns the flaps since the last call, and whether the kernel has had to drop others. It never blocks.
func ReadFlaps(fd int, buffer []byte) (flaps []Flap, overflowed bool) {
	for {
		size, err := unix.Read(fd, buffer)
		if errors.Is(err, unix.ENOBUFS) {
			overflowed = true
			continue
		} else if err != nil {
			return flaps, overflowed
		}
		messages, _ := syscall.ParseNetlinkMessage(buffer[:size]) // the kernel's messages are well formed
		for _, m := range messages {
			if len(m.Data) >= unix.SizeofIfInfomsg {
				if link := nl.DeserializeIfInfomsg(m.Data); link.Change&unix.IFF_UP != 0 {
					flaps = append(flaps, Flap{int(link.Index), link.Flags&unix.IFF_UP == 0})
				}
			}
		}
	}
}

// IsUp reports whether the interface still exists, and is set up.
func (i Interface) IsUp() bool {
	link, err := i.Node.Netlink.LinkByIndex(i.Index)
	return err == nil && link.Attrs().RawFlags&unix.IFF_UP != 0
}

// UnlessDown returns err, unless that only says that an interface is down or has been deleted.
func UnlessDown(err error) error {
	if errors.Is(err, unix.ENETDOWN) || errors.Is(err, unix.ENODEV) {
		return nil
	}
	return err
}

// A Snapshot holds what the kernel forgets when a node's interfaces go down: IPv6 addresses, neighbours and routes.
type Snapshot struct {
	node       *Node
	addresses  []netlink.Addr
	neighbours []netlink.Neigh
	routes     []netlink.Route
}

// Snapshot records what has been configured so far. It leaves out what the kernel adds by itself.
func (n *Node) Snapshot() (*Snapshot, error) {
	addresses, addressErr := list(func() ([]netlink.Addr, error) { return n.Netlink.AddrList(nil, netlink.FAMILY_V6) })
	neighbours, neighbourErr := list(func() ([]netlink.Neigh, error) { return n.Netlink.NeighList(0, netlink.FAMILY_ALL) })
	routes, routeErr := list(func() ([]netlink.Route, error) { return n.Netlink.RouteList(nil, netlink.FAMILY_ALL) })
	if err := errors.Join(addressErr, neighbourErr, routeErr); err != nil {
		return nil, fmt.Errorf("list the addresses, neighbours and routes: %w", err)
	}
	// A route through a gateway may need the route to that gateway, which has a narrower scope.
	slices.SortStableFunc(routes, func(a, b netlink.Route) int { return int(b.Scope) - int(a.Scope) })
	return &Snapshot{
		node:       n,
		addresses:  slices.DeleteFunc(addresses, func(a netlink.Addr) bool { return a.Scope != unix.RT_SCOPE_UNIVERSE }),
		neighbours: slices.DeleteFunc(neighbours, func(n netlink.Neigh) bool { return n.State != netlink.NUD_PERMANENT }),
		routes:     slices.DeleteFunc(routes, func(r netlink.Route) bool { return r.Protocol == unix.RTPROT_KERNEL }),
	}, nil
}

// list repeats a dump that a change has interrupted.
func list[T any](dump func() ([]T, error)) ([]T, error) {
	for {
		if all, err := dump(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			return all, err
		}
	}
}

// Restore gives an interface that has come up again what it had.
func (s *Snapshot) Restore(index int) (err error) {
	kernel := s.node.Netlink
	for _, a := range s.addresses {
		if a.LinkIndex == index {
			link := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
			err = errors.Join(err, kernel.AddrReplace(link, &netlink.Addr{IPNet: a.IPNet, Flags: unix.IFA_F_NODAD}))
		}
	}
	for _, n := range s.neighbours {
		if n.LinkIndex == index {
			err = errors.Join(err, kernel.NeighSet(&n))
		}
	}
	for _, r := range s.routes {
		if r.LinkIndex == index {
			r.Flags &= unix.RTNH_F_ONLINK // the others are the kernel's to set
			// It is prepended, because in an external host it could replace a route that is not the lab's.
			if added := kernel.RouteAddEcmp(&r); !errors.Is(added, unix.EEXIST) {
				err = errors.Join(err, added)
			}
		}
	}
	return err
}
