package pim_test

import (
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/protocols/pim"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
)

func startPMIP(t *testing.T) *testnet.Net {
	return testnet.New(t, configure(pim.ProxyMobileIP, prompt))
}

// RFC 6224, section 3.
func TestAGatewayBindsAHostBeforeItQueriesIt(t *testing.T) {
	n := startPMIP(t)
	stream, h := n.Mobile("source", "rp").Send(), n.Mobile("h", "rp").Join()
	n.Settle()
	h.Move("side")
	settle(n)
	h.Move("far")
	n.Run(200 * ms)
	n.Expect(`
		0ms far>rp proxy-binding-update
		10ms rp>far proxy-binding-ack
		15ms side>rp proxy-binding-update  # the old gateway has heard of the move
		15ms side>rp proxy-report          # and leaves the group
		20ms far>rp proxy-report`, "proxy-binding-update", "proxy-binding-ack", "proxy-report")
	h.ExpectLostAtMost(stream, 35) // 5 on their way to the old gateway, and 30 until the report reaches the anchor
	expectCrossed(t, n, "rp>mid", "mid>far")
	expectTable(t, n, "rp", "binding_cache", "10.9.0.2 10.0.0.5")
}

// The hosts of one anchor share its tunnel, but each anchor sends its own copy.
func TestTunnelConvergence(t *testing.T) {
	n := startPMIP(t)
	stream := n.Mobile("source", "rp").Send()
	hosts := []*testnet.Host{n.Mobile("a", "rp").Join(), n.Mobile("b", "rp").Join(), n.Mobile("c", "mid").Join()}
	n.Settle()
	for _, h := range hosts {
		h.Move("far")
	}
	settle(n)
	expectCrossed(t, n, "rp>mid", "mid>far", "rp>mid", "mid>far")
	for _, h := range hosts {
		h.ExpectLost(stream, 0)
	}
	if copies := n.Carried("far>cell"); copies != 400 {
		t.Errorf("the cell carried %d copies of 200 packets, want 400", copies)
	}
	expectTable(t, n, "far", "proxies", "239.1.1.1 10.0.0.1 2 any source", "239.1.1.1 10.0.0.4 1 any source")
}

func TestAnAnchorTunnelsOnlyWhatTheMergedFilterAdmits(t *testing.T) {
	n := startPMIP(t)
	sources := []*testnet.Host{n.Mobile("s0", "rp"), n.Mobile("s1", "rp"), n.Mobile("s2", "rp")}
	var hosts []*testnet.Host
	for i, source := range sources {
		source.Send()
		if i < 2 {
			hosts = append(hosts, n.Mobile("h"+source.Name, "rp").SetFilter(testnet.Group, only(source)))
		}
	}
	n.Settle()
	for _, h := range hosts {
		h.Move("side")
	}
	settle(n)
	expectCrossed(t, n, "rp>side", "rp>side")
	hosts[0].Leave()
	n.Settle()
	expectCrossed(t, n, "rp>side")
}

// The base solution of RFC 7287.
func TestASourceSendsThroughItsAnchor(t *testing.T) {
	n := startPMIP(t)
	source, h := n.Mobile("source", "dr"), n.Mobile("h", "far").Join()
	stream := source.Send()
	settle(n)
	source.Move("up")
	settle(n)
	source.Move("rp")
	n.Run(time.Second)
	h.ExpectLost(stream, 20) // the round trip of its binding
	expectCrossed(t, n, "rp>up", "up>dr", "dr>far")
}

func TestALateReportDoesNotUndoALeave(t *testing.T) {
	n := startPMIP(t)
	n.Mobile("source", "rp").Send()
	h := n.Mobile("h", "rp").Join()
	n.Settle()
	n.Delay("proxy-report", 200*ms)
	h.Move("side")
	n.Run(30 * ms)
	h.Leave()
	n.Run(500 * ms)
	expectCrossed(t, n)
}
