package router_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// A network is a star with a stream from a mobile source at s to a mobile member at a. The centre, hub, is the
// directory and the core. Router b has no hosts.
type network struct {
	*testnet.Net
	t              testing.TB
	protocol       string
	source, member *testnet.Host
	stream         *testnet.Stream
}

var routerNames = []string{"hub", "s", "a", "b"}

const interval = 20 * ms // between packets

func newNetwork(t testing.TB, c testnet.Config) *network {
	c.Links = "hub-s hub-a hub-b"
	n := &network{Net: testnet.New(t, withoutQueryTimes(c)), t: t, protocol: c.Protocol.Name}
	n.source, n.member = n.Mobile("source", "s"), n.Mobile("member", "a").Join()
	n.stream = n.source.SendTo(testnet.Group, interval)
	if c.Protocol.Network == protocol.AdHoc { // the spine needs time to form
		n.Run(3 * time.Second)
	}
	n.Run(500 * ms)
	return n
}

// withoutQueryTimes makes pim-sm and pmipv6 learn of a move as soon as the other protocols do.
func withoutQueryTimes(c testnet.Config) testnet.Config {
	change := c.Settings
	c.Settings = func(s *protocol.Settings) {
		for _, option := range c.Protocol.Options {
			if key, _ := option.Describe(); key == "query_response" || key == "last_member_query" {
				option.(*protocol.Option[time.Duration]).Set(s, 0)
			}
		}
		if change != nil {
			change(s)
		}
	}
	return c
}

func underEachProtocol(t *testing.T, c testnet.Config, test func(*network)) {
	for _, definition := range controlplane.Protocols() {
		config := c
		config.Protocol = definition
		t.Run(definition.Name, func(t *testing.T) {
			t.Parallel()
			test(newNetwork(t, config))
		})
	}
}

// expectStream runs for another second, and checks that the member has lost nothing since Mark.
func (n *network) expectStream() {
	n.t.Helper()
	n.Run(time.Second)
	n.member.ExpectLost(n.stream, 0)
}

// sendAsHost sends an arbitrary envelope into a router's cell, authenticated with the host's key.
func (n *network) sendAsHost(h protocol.Host, at string, e wire.Envelope) {
	packet, err := wire.HostPacket(agent.Key(testnet.Key, h), h.IPv4, wire.AllAgents, e)
	if err != nil {
		n.t.Fatal(err)
	}
	n.Router(at).FromHosts(testnet.Cell, packet)
}

// state returns the routers' tables as text, with the number of messages that each has accepted.
func (n *network) state() string {
	var text strings.Builder
	for _, name := range routerNames {
		r := n.Router(name)
		fmt.Fprintln(&text, r.Hosts(), r.Groups(), r.Bindings(), r.Tunnels(), r.Summary().TreeChanges, r.Summary().MessagesReceived)
	}
	return text.String()
}

func (n *network) refusals() (sum int) {
	for _, name := range routerNames {
		for _, count := range n.Router(name).Refusals() {
			if count.Reason != "control_send_failed" {
				sum += int(count.Packets)
			}
		}
	}
	return sum
}

// expectRefusals checks that send causes exactly want refusals, and changes no router's state.
func (n *network) expectRefusals(want int, send func()) {
	n.t.Helper()
	state, refusals := n.state(), n.refusals()
	send()
	if got := n.refusals() - refusals; got != want || want == 0 {
		n.t.Errorf("%d refusals, want %d", got, want)
	}
	if now := n.state(); now != state {
		n.t.Errorf("the routers have changed from\n%s\nto\n%s", state, now)
	}
}
