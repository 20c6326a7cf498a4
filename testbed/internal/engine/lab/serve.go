package lab

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/rpc"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// registerTimeout is how long a move waits for the new router's answer, in addition to the radio's delays.
const registerTimeout = 5 * time.Second

// serve answers the commands that name a lab.
func (l *Lab) serve() error {
	listener, err := l.Claim.Listen()
	if err == nil {
		l.run(func() error { return rpc.Serve(l.ctx, listener, l.answer) })
	}
	return err
}

func (l *Lab) answer(_ context.Context, request inventory.Request, send func(inventory.Answer) error) (err error) {
	var a inventory.Answer
	switch {
	case request.Move != nil:
		a.Move, err = l.move(*request.Move)
	case request.Change != nil:
		a, err = l.change(*request.Change)
	case request.Enter != nil:
		var n *node.Node
		n, err = l.nodeNamed(*request.Enter)
		if err == nil {
			a.Namespace = fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), n.FD())
			a.View = l.viewOf(*request.Enter)
		}
	default:
		err = l.call(func() {
			a.Nodes = l.nodes()
			for _, k := range l.links {
				a.Links = append(a.Links, l.describeLink(k))
			}
		})
	}
	if err != nil {
		return err
	}
	return send(a)
}

func (r *router) describe() inventory.Node {
	n := inventory.Node{Name: r.name, Kind: "router", State: inventory.Dead, IPv4: r.address}
	d := r.daemon.Load()
	switch {
	case r.crashed.Load():
		n.State = inventory.Crashed
	case d.Alive():
		n.State = inventory.Running
		n.PID = d.Pid
	default:
		n.PID = r.replacementPID()
		if n.PID != 0 {
			n.State = inventory.Running
		}
	}
	return n
}

func (l *Lab) nodes() (nodes []inventory.Node) {
	for _, r := range l.routers {
		nodes = append(nodes, r.describe())
	}
	if l.AdHoc != nil { // each ad hoc node is both a router and a host, and is listed once
		return nodes
	}
	for id, host := range l.Hosts {
		n := inventory.Node{Name: host.Name, Kind: host.KindName(), IPv4: l.Identity[id].IPv4, IPv6: l.Identity[id].IPv6}
		n.At, n.Cell = l.Place(l.player.At(scenario.HostID(id)))
		nodes = append(nodes, n)
	}
	return nodes
}

func (l *Lab) hostNames() (names []string) {
	for _, host := range l.Hosts {
		names = append(names, host.Name)
	}
	return names
}

func (l *Lab) nodeNamed(name string) (*node.Node, error) {
	if r, ok := l.Graph.Find(name); ok {
		return l.routers[r].node, nil
	}
	hosts := l.hostNames()
	switch id := slices.Index(hosts, name); {
	case id < 0:
		return nil, usage.Errorf("there is no node %q%s", name, spelling.Hint(name, slices.Concat(l.Graph.Routers, hosts)))
	case l.stacks[id] == nil:
		return nil, usage.Errorf("%q is a light host, which runs no programs; give it `kind: linux`", name)
	default:
		return l.stacks[id].node, nil
	}
}

// move hands a host off, and returns when the new router has accepted its registration.
func (l *Lab) move(m inventory.Move) (inventory.Move, error) {
	hosts := l.hostNames()
	id := scenario.HostID(slices.Index(hosts, m.Host))
	to, found := l.FindCell(m.To)
	switch {
	case l.AdHoc != nil:
		return m, usage.Errorf("an ad hoc network has no cells to move between; give the scenario `mobility`, or events")
	case id < 0:
		return m, usage.Errorf("there is no host %q%s", m.Host, spelling.Hint(m.Host, hosts))
	case !found:
		return m, usage.Errorf("there is no %s", l.DescribeUnknownPlace(m.To))
	case l.Hosts[id].Kind == scenario.Wired:
		return m, usage.Errorf("%q is a wired host, which cannot move", m.Host)
	}
	var accepted bool
	err := l.await(func(done func()) {
		router, cell := l.Place(l.player.At(id))
		m.From = cmp.Or(cell, router)
		l.player.Move(id, to)
		l.player.AwaitRegistration(id, registerTimeout, func(ok bool) {
			accepted = ok
			done()
		})
	})
	if err == nil && !accepted {
		err = fmt.Errorf("%s is now in the cell of %s, but that router does not answer", m.Host, m.To)
	}
	return m, err
}
