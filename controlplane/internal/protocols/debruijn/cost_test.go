package debruijn_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/protocols/debruijn"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
)

// betweenStations counts the messages since Mark that have crossed a link.
func betweenStations(n *testnet.Net) (count int) {
	for _, m := range n.Messages {
		if slices.Contains(labels, m.From) && slices.Contains(labels, m.To) {
			count++
		}
	}
	return count
}

func TestAStationsAckCostsTheSameForAnyNumberOfMembers(t *testing.T) {
	cost := func(members int) (links, toSender int) {
		n := testnet.New(t, testnet.Config{Protocol: debruijn.Definition, Links: b23(1)})
		for i := range members {
			n.Mobile(fmt.Sprint("m", i), "101").Join()
		}
		n.Mobile("s", "001").SendTo(testnet.Group, 50*ms)
		n.Run(3 * time.Second)
		n.Mark()
		n.Run(4 * time.Second)
		r := testNetwork{Net: n}
		return betweenStations(n), strings.Count(r.hopsOf("root-ack"), ">")
	}
	links, toSender := cost(1)
	if moreLinks, moreToSender := cost(60); links == 0 || moreLinks > links || moreToSender > toSender {
		t.Errorf("one member costs %d messages and %d root acks, and 60 cost %d and %d", links, toSender, moreLinks, moreToSender)
	}
}

func TestAnIdleStreamCostsNothing(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "010", "101")
	r.finish()
	r.Run(5 * time.Second)
	r.Mark()
	r.Run(40 * time.Second)
	if count := betweenStations(r.Net); count != 0 {
		t.Errorf("the stations sent %d messages:\n%s", count, r.Transcript())
	}
}

func TestAnAcknowledgedStreamNeedsNoProbes(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "010", "101")
	r.Run(5 * time.Second)
	r.Mark()
	r.Run(5 * time.Second)
	if probes, acks := r.hopsOf("probe"), r.hopsOf("station-ack"); probes != "" || acks == "" {
		t.Errorf("the probes were %q, and the acks %q", probes, acks)
	}
}

func TestSlowGroupsCostAtMostTwoMessagesForEachTransmission(t *testing.T) {
	n := testnet.New(t, testnet.Config{Protocol: debruijn.Definition, Links: b23(1)})
	n.Mark()
	for i := range 24 {
		group := netip.AddrFrom4([4]byte{239, 2, 0, byte(i)})
		n.Mobile(fmt.Sprint("m", i), labels[(3*i+1+i/8)%8]).SetFilter(group, testnet.AnySource)
		n.Mobile(fmt.Sprint("s", i), labels[i%8]).SendTo(group, 500*ms+time.Duration(i)*ms)
	}
	n.Run(10 * time.Second)
	data := 0
	for _, from := range labels {
		for _, to := range labels {
			data += n.Carried(from + ">" + to)
		}
	}
	if control := betweenStations(n); control > 2*data {
		t.Errorf("got %d control messages for %d transmissions of data", control, data)
	}
}
