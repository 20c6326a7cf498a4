package router_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/amtree"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

const (
	ms = time.Millisecond

	onlyA = "s: cell -> a \n a: s -> cell"
	onlyB = "s: cell -> b \n b: s -> cell"
)

// newNet builds a router s, which has the directory, and its neighbours a and b.
func newNet(t *testing.T) *testnet.Net {
	return testnet.New(t, testnet.Config{Protocol: amtree.Definition, Links: "s-a s-b"})
}

// streaming builds that network with a source at s, and a member h at a that is already receiving.
func streaming(t *testing.T) (*testnet.Net, *testnet.Host, *testnet.Stream) {
	n := newNet(t)
	stream := n.Mobile("source", "s").Send()
	h := n.Mobile("h", "a").Join()
	n.Settle()
	return n, h, stream
}

func expectHosts(t testing.TB, r *testnet.Router, want ...string) {
	t.Helper()
	var got []string
	for _, h := range r.Hosts() {
		got = append(got, h.Name)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("hosts (-want +got):\n%s", diff)
	}
}

func TestHostIsListedOnlyWhereItIs(t *testing.T) {
	n := newNet(t)
	h := n.Mobile("h", "a")
	n.Run(softstate.Lifetime + time.Second)
	expectHosts(t, n.Router("a"), "h")

	h.Move("b")
	n.Settle()
	expectHosts(t, n.Router("a"))

	h.Join()
	n.Run(softstate.RefreshInterval)
	h.Move("a")
	n.Settle()
	expectHosts(t, n.Router("a"), "h")
	expectHosts(t, n.Router("b"))
}

func TestLateRegisterDoesNotUndoALeave(t *testing.T) {
	n, h, _ := streaming(t)
	n.Delay("register", 30*ms)
	h.Join()
	h.Leave()
	n.Run(100 * ms)
	n.ExpectRoutes("s: cell ->")
}

func TestLateRegisterDoesNotUndoAMove(t *testing.T) {
	n, h, _ := streaming(t)
	n.Delay("register", 30*ms)
	h.Join()
	h.Move("b")
	n.Run(100 * ms)
	n.ExpectRoutes(onlyB)
}

func TestALateMovedMessageDoesNotRemoveAHostThatHasReturned(t *testing.T) {
	n, h, stream := streaming(t)
	n.Lose("b>a moved", 3)
	h.Move("b")
	n.Run(20 * ms)
	h.Move("a")
	n.Run(200 * ms)
	n.Mark()
	n.Run(500 * ms)
	n.Last("b>a moved")
	h.ExpectLost(stream, 0)
	n.ExpectRoutes(onlyA)
}

func TestARegistrationWhoseAcceptWasLostExpires(t *testing.T) {
	n, h, _ := streaming(t)
	n.Lose("b>h accept", 10)
	h.Move("b")
	n.Run(10 * ms)
	h.Move("a")
	n.Run(softstate.Lifetime)
	n.ExpectRoutes(onlyA)
}

func TestLeaveDuringTheGapReleasesTheOldRouter(t *testing.T) {
	n, h, _ := streaming(t)
	h.Detach()
	h.Leave()
	h.Move("b")
	n.Run(100 * ms)
	n.ExpectRoutes("s: cell ->")
}

// The restarted agent begins its serial numbers and its sequence numbers again. Neither may be taken for duplicates.
func TestSourcesAgentRestarts(t *testing.T) {
	n := newNet(t)
	source, h := n.Mobile("source", "s"), n.Mobile("h", "a").Join()
	stream := source.Send()
	n.Settle()
	source.Detach()
	source.StartAgent(agent.Key(testnet.Key, source.Host))
	source.Move("s")
	n.Run(300 * ms)
	h.ExpectLost(stream, 0)
}

// Without a source address the flow would be (*,G), and would accept every source's packets from the cell.
func TestHostWithoutAnIPv6AddressIsNoIPv6Source(t *testing.T) {
	n := &network{Net: newNet(t), t: t}
	h := protocol.Host{Name: "h", IPv4: netip.MustParseAddr("10.9.0.1")}
	n.sendAsHost(h, "a", wire.Envelope{Host: &h, Serial: 1, Message: wire.Register{Epoch: 1, Group: testnet.Group6, Filter: testnet.AnySource, Sends: true}})
	n.Settle()
	expectHosts(t, n.Router("a"), "h")
	n.ExpectRoutes("")
}

// The old registration has not expired yet, and holds the name and the home agent from which the old key was derived.
func TestAgentRestartsWithAnotherKey(t *testing.T) {
	n, h, stream := streaming(t)
	h.Detach()
	h.Name, h.Home = "renamed", n.Router("b").Address()
	h.StartAgent(agent.Key(testnet.Key, h.Host))
	h.Join().Move("a")
	n.Run(10 * ms)
	if !h.Agent.Registered() {
		t.Error("the agent has had no answer")
	}
	n.Settle()
	n.Run(softstate.Lifetime)
	expectHosts(t, n.Router("a"), "renamed")
	h.ExpectLost(stream, 0)
}

func TestSourceFilters(t *testing.T) {
	for name, add := range map[string]func(*testnet.Net, string, string) *testnet.Host{
		"mobile": (*testnet.Net).Mobile, "wired": (*testnet.Net).Wired,
	} {
		for _, group := range []netip.Addr{testnet.Group, testnet.Group6} {
			t.Run(name+" "+group.String(), func(t *testing.T) {
				n := newNet(t)
				first, second := n.Mobile("first", "s").SendTo(group, ms), n.Mobile("second", "b").SendTo(group, ms)
				h := add(n, "h", "a")
				for _, exclude := range []bool{false, true} {
					h.SetFilter(group, protocol.Filter{Exclude: exclude, Sources: []netip.Addr{first.Source}})
					n.Settle()
					n.Run(200 * ms)
					wanted, unwanted := first, second
					if exclude {
						wanted, unwanted = second, first
					}
					h.ExpectLost(wanted, 0)
					h.ExpectNone(unwanted)
					if n.Router("a").Routes(unwanted.Flow) {
						t.Errorf("a is on the tree of %s", unwanted.Flow)
					}
				}
			})
		}
	}
}

func TestALeaveBetweenTwoCellsOfOneRouterEndsTheMembershipInTheFirst(t *testing.T) {
	underEachProtocol(t, testnet.Config{}, func(n *network) {
		n.member.Detach()
		n.member.Leave()
		n.member.MoveToCell("a", testnet.OtherCell)
		n.Settle()
		n.Run(200 * ms)
		if sent := n.Carried("a>cell") + n.Carried("a>cell2"); sent > 0 {
			n.t.Errorf("a has sent %d more packets into its cells", sent)
		}
	})
}
