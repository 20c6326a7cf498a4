package standby_test

import (
	"flag"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/amtree"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/baselines"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

const (
	// The candidates a, b and c each connect the west to the east. The path from w1 to w2 crosses none of them.
	links = "a-w a-e w-w1 w-w2 e-e1 e-e2 b-w2 b-e2 c-w1:3 c-e1:3"

	interval = 20 * time.Millisecond
	deadline = 3 * time.Second
)

var phases = flag.Int("phases", 1, "the number of points between two refreshes at which candidates die")

var otherGroups = []netip.Addr{netip.MustParseAddr("239.2.2.2"), netip.MustParseAddr("ff05::2")}

func eachProtocol(t *testing.T, test func(*testing.T, protocol.Definition)) {
	for _, d := range controlplane.Protocols() {
		if slices.Contains(d.Settings, protocol.Directory) || slices.Contains(d.Settings, protocol.Core) {
			t.Run(d.Name, func(t *testing.T) { test(t, d) })
		}
	}
}

func configOf(d protocol.Definition) testnet.Config {
	c := testnet.Config{Protocol: d, Links: links, Directory: "a", Standbys: []string{"b", "c"}}
	if option := queryResponse(d); option != nil {
		c.Settings = func(s *protocol.Settings) { option.Set(s, 0) } // By default it alone exceeds the deadline.
	}
	return c
}

// queryResponse returns that option of the protocols that run PIM, and nil for any other.
func queryResponse(d protocol.Definition) *protocol.Option[time.Duration] {
	for _, option := range d.Options {
		if o, ok := option.(*protocol.Option[time.Duration]); ok && o.Key == "query_response" {
			return o
		}
	}
	return nil
}

// expectAllFrom checks the packets of a running stream from an index on, except for those in flight.
func expectAllFrom(t *testing.T, h *testnet.Host, s *testnet.Stream, from int) {
	t.Helper()
	inFlight := s.Sent() - 5
	if missing := h.Missing(s, from); from >= inFlight || len(missing) > 0 && missing[0] < inFlight {
		t.Errorf("%s lacks %d of the packets %d to %d of %s, first %v", h.Name, len(missing), from, s.Sent(), s.Flow, missing[:min(len(missing), 3)])
	}
}

// cutOff takes down all the links of a candidate, or brings them back.
func cutOff(change func(a, b string), candidate string) {
	for _, neighbour := range map[string][]string{"a": {"w", "e"}, "b": {"w2", "e2"}}[candidate] {
		change(candidate, neighbour)
	}
}

// The first two candidates die one after the other, each just as a host moves and a new source starts.
func TestTwoTakeovers(t *testing.T) {
	deaths := []struct {
		name             string
		die              func(n *testnet.Net, candidate string)
		silent, forwards bool
	}{
		{"its links go down", func(n *testnet.Net, r string) { n.Router(r).Hang(); cutOff(n.Cut, r) }, false, false},
		// After these two, the unicast routes go on leading through the dead router.
		{"it hangs", func(n *testnet.Net, r string) { n.Router(r).Hang() }, true, false},
		{"only its daemon dies", func(n *testnet.Net, r string) { n.Router(r).Kill() }, true, true},
	}
	for _, death := range deaths {
		t.Run(death.name, func(t *testing.T) {
			eachProtocol(t, func(t *testing.T, d protocol.Definition) {
				c := configOf(d)
				if death.silent && queryResponse(d) != nil {
					c.Links += " w-e" // PIM has no tunnel past a router that answers no join, so its paths must avoid those.
				}
				for phase := range *phases {
					n := testnet.New(t, c)
					n.Mobile("lobby", "w1").Join()
					near, far, mover := n.Mobile("near", "w2").Join(), n.Mobile("far", "e1").Join(), n.Mobile("mover", "w").Join()
					stream := n.Mobile("camera", "w1").SendTo(testnet.Group, interval)
					n.Run(2*time.Second + time.Duration(phase)*173*time.Millisecond)
					first := stream.Sent()
					for i, candidate := range []string{"a", "b"} {
						death.die(n, candidate)
						restored := stream.Sent() + int(deadline/interval)
						mover.Move([]string{"e2", "e"}[i])
						newcomer := n.Mobile(fmt.Sprint("newcomer", i), "e2").SetFilter(otherGroups[i], testnet.AnySource)
						fresh := n.Mobile(fmt.Sprint("source", i), "w").SendTo(otherGroups[i], interval)
						n.Run(10 * time.Second) // longer than the leases at the dead router and its neighbours

						expectAllFrom(t, far, stream, restored)
						expectAllFrom(t, mover, stream, restored)
						expectAllFrom(t, newcomer, fresh, int(deadline/interval))
						fresh.Stop()
					}
					expectAllFrom(t, near, stream, first)
					if death.forwards {
						expectAllFrom(t, far, stream, first)
					}
				}
			})
		})
	}
}

// One source's router is on a shared tree, and the other's is not. Half of the routers hear of the return late.
func TestTheFirstChoiceReturnsWithoutLoss(t *testing.T) {
	eachProtocol(t, func(t *testing.T, d protocol.Definition) {
		n := testnet.New(t, configOf(d))
		cutOff(n.Cut, "a")
		members := []*testnet.Host{n.Mobile("lobby", "w1").Join(), n.Mobile("near", "w2").Join(), n.Wired("far", "e1").Join()}
		streams := []*testnet.Stream{n.Mobile("camera", "w1").SendTo(testnet.Group, interval), n.Wired("desk", "c").SendTo(testnet.Group, interval)}
		n.Run(5 * time.Second)
		expectServing(t, n, "b", others...)
		first := streams[0].Sent()
		n.Impair = func(m testnet.Message) []time.Duration {
			if m.From == "a" && strings.HasPrefix(m.To, "e") {
				return []time.Duration{600 * time.Millisecond}
			}
			return []time.Duration{0}
		}
		cutOff(n.Heal, "a")
		n.Run(10 * time.Second)
		expectServing(t, n, "a", others...)
		for _, member := range members {
			for _, stream := range streams {
				expectAllFrom(t, member, stream, first)
			}
		}
	})
}

// The daemons of a transit router and of the standby itself are replaced, while that standby serves.
func TestDaemonsAreReplacedWithoutLossAfterATakeover(t *testing.T) {
	eachProtocol(t, func(t *testing.T, d protocol.Definition) {
		n := testnet.New(t, testnet.Config{Protocol: d, Links: "a-s s-b b-x x-m", Directory: "a", Standbys: []string{"b"}})
		n.Router("a").Hang()
		member, stream := n.Mobile("member", "m").Join(), n.Mobile("source", "s").SendTo(testnet.Group, interval)
		n.Run(10 * time.Second)
		first := stream.Sent()
		for _, r := range []string{"x", "b"} {
			n.Router(r).RestartDaemon()
			n.Run(10 * time.Second)
		}
		expectAllFrom(t, member, stream, first)
	})
}

func TestPartsServeThemselvesAndMerge(t *testing.T) {
	eachProtocol(t, func(t *testing.T, d protocol.Definition) {
		n := testnet.New(t, testnet.Config{Protocol: d, Links: "a-w w-e e-b", Directory: "a", Standbys: []string{"b"}})
		n.Settle()
		n.Cut("w", "e")
		west, east := n.Mobile("west", "a").Join(), n.Mobile("east", "b").Join()
		fromWest, fromEast := n.Mobile("left", "w").SendTo(testnet.Group, interval), n.Mobile("right", "e").SendTo(testnet.Group, interval)
		n.Run(10 * time.Second)
		expectServing(t, n, "a", "a", "w")
		expectServing(t, n, "b", "b", "e")
		n.Heal("w", "e")
		merged := fromWest.Sent() + int(time.Second/interval)
		n.Run(10 * time.Second)
		expectServing(t, n, "a", "a", "w", "e", "b")
		expectAllFrom(t, west, fromWest, int(deadline/interval))
		expectAllFrom(t, east, fromEast, int(deadline/interval))
		expectAllFrom(t, west, fromEast, merged)
		expectAllFrom(t, east, fromWest, merged)
	})
}

// The member's router reaches the standby after the source's does. Nothing but the hold can save the first packets.
func TestANewSourceWaitsForTheStandbysWatchers(t *testing.T) {
	n := testnet.New(t, testnet.Config{Protocol: amtree.RemoteSubscription, Links: "a-b b-s s-m:20", Directory: "a", Standbys: []string{"b"}})
	member := n.Mobile("member", "m").Join()
	n.Settle()
	n.Router("a").Hang()
	stream := n.Mobile("source", "s").SendTo(testnet.Group, interval)
	n.Run(5 * time.Second)
	stream.Stop()
	n.Run(15 * time.Second)
	member.ExpectAll(stream, 0)
}

func TestRepairFindsASourceThroughTheStandby(t *testing.T) {
	n := testnet.New(t, testnet.Config{Protocol: baselines.Flood, Links: "a-s b-s s-m s-x x-y", Directory: "a", Standbys: []string{"b"}, Lossless: true})
	member := n.Mobile("member", "y").Join()
	n.Settle()
	n.Router("a").Hang()
	n.Run(deadline)
	n.Cut("x", "y") // The member misses the start of the stream, and only the directory can say that there was one.
	stream := n.Mobile("source", "s").SendTo(testnet.Group, interval)
	n.Run(200 * time.Millisecond)
	stream.Stop()
	n.Heal("x", "y")
	n.Run(5 * time.Second)
	member.ExpectAll(stream, 0)
}

// Every round trip between the members, the source and the standby takes 400 ms, and the core dies silently.
func TestATakeoverOnLongPaths(t *testing.T) {
	for phase := range time.Duration(5) {
		n := testnet.New(t, testnet.Config{Protocol: baselines.SharedTree, Links: "a-x:100 b-x:100 s-x:100 m-x:100", Directory: "a", Standbys: []string{"b"}})
		member := n.Mobile("member", "m").Join()
		stream := n.Mobile("source", "s").SendTo(testnet.Group, interval)
		n.Run(5*time.Second + phase*50*time.Millisecond)
		n.Router("a").Hang()
		restored := stream.Sent() + int((deadline-400*time.Millisecond)/interval) // it arrives by the deadline
		n.Run(5 * time.Second)
		stream.Stop()
		n.Run(time.Second)
		member.ExpectAll(stream, restored)
	}
}
