package inventory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/namespace"
	"github.com/roamtree/roamtree/internal/linux/privilege"
	"github.com/roamtree/roamtree/internal/linux/rpc"
)

// A Request asks a lab's owner to move a host, to change a link or a router, to find a node's namespace, or else to
// list its nodes and links.
type Request struct {
	Move   *Move   `json:"move,omitzero"`
	Change *Change `json:"change,omitzero"`
	Enter  *string `json:"enter,omitzero"`
}

// A Move is a handoff.
type Move struct {
	Host string `json:"host"`
	From string `json:"from"` // set only in the answer
	To   string `json:"to"`
}

// An Answer has those fields set that the request asked for.
type Answer struct {
	Nodes     []Node `json:"nodes,omitzero"`
	Links     []Link `json:"links,omitzero"`
	Link      *Link  `json:"link,omitzero"`   // the link that has been changed
	Router    *Node  `json:"router,omitzero"` // the router that has been changed
	Move      Move   `json:"move,omitzero"`
	Namespace string `json:"namespace,omitzero"` // a path by which the namespace can be opened

	View namespace.View `json:"view,omitzero"` // goes with Namespace
}

// A Node is a router or a host.
type Node struct {
	Name  string     `json:"name"`
	Kind  string     `json:"kind"`
	PID   int        `json:"pid"` // that of a router's daemon, or 0
	State State      `json:"state,omitzero"`
	At    string     `json:"at,omitzero"`   // a host's router
	Cell  string     `json:"cell,omitzero"` // a host's cell, if routers have several
	IPv4  netip.Addr `json:"ipv4"`
	IPv6  netip.Addr `json:"ipv6,omitzero"`
}

// Ask sends a request to the owner of a lab.
func Ask(ctx context.Context, lab string, request Request) (Answer, error) {
	found, err := Find(lab)
	if err != nil {
		return Answer{}, err
	}
	if err := privilege.Require(privilege.Lab); err != nil {
		return Answer{}, err
	}
	var answer Answer
	err = folderOf(lab).atOwnersSocket(func(address string) (err error) {
		answer, err = rpc.Call[Request, Answer](ctx, address, request)
		return err
	})
	switch {
	case request.Change != nil && answer.Nodes != nil: // the first release takes a request that it does not know for `mhsim ls`
		return Answer{}, fmt.Errorf("the lab %q was built by an older mhsim, which has no such command; build it again", lab)
	case !errors.Is(err, rpc.ErrNoListener):
		return answer, err
	case folderOf(lab).locked():
		return answer, fmt.Errorf("the lab %q is being built or removed", lab)
	}
	return answer, fmt.Errorf("the lab %q is dead (%s); `mhsim down %s` removes what is left", lab, cmp.Or(found.Failure, "its mhsim was killed"), usage.Quote(lab))
}

// Print writes the answer as text. Of a lab's links, it shows only those that are not as they were at time 0.
func (a Answer) Print(w io.Writer) error {
	switch {
	case a.Link != nil:
		return printLinks(w, *a.Link)
	case a.Router != nil:
		return printNodes(w, *a.Router)
	case a.Nodes == nil:
		_, err := fmt.Fprintf(w, "%s moved from %s to %s\n", a.Move.Host, cmp.Or(a.Move.From, "a dead zone"), a.Move.To)
		return err
	}
	changed := slices.DeleteFunc(slices.Clone(a.Links), func(l Link) bool { return l.State == LinkUp && !l.Changed })
	if err := printNodes(w, a.Nodes...); err != nil || len(changed) == 0 {
		return err
	}
	fmt.Fprintln(w)
	return printLinks(w, changed...)
}

func printNodes(w io.Writer, nodes ...Node) error {
	return table.Write(w, "NAME|KIND|PID|STATE|AT|IPV4|IPV6", nodes, func(n Node) []string {
		pid := ""
		if n.PID != 0 {
			pid = table.Number(n.PID)
		}
		return []string{n.Name, n.Kind, pid, string(n.State), cmp.Or(n.Cell, n.At), n.IPv4.String(), table.Address(n.IPv6)}
	})
}

// A Listing is what `mhsim ls` prints.
type Listing struct {
	Labs []Lab `json:"labs"`
}

// Print writes the listing as a table.
func (l Listing) Print(w io.Writer) error {
	return table.Write(w, "LAB|STATE|PID|PROTOCOL|ROUTERS|HOSTS|FAILURE", l.Labs, func(lab Lab) []string {
		return []string{lab.Name, string(lab.State), table.Number(lab.PID), lab.Protocol, table.Number(lab.Routers), table.Number(lab.Hosts), lab.Failure}
	})
}
