package pim_test

import (
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/protocols/pim"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
)

// The source's router hears of a's return long before the member's join can arrive there.
func TestTheFirstRPReturnsWithoutLoss(t *testing.T) {
	for _, switchover := range []string{"immediate", "rp_only", "never"} {
		t.Run(switchover, func(t *testing.T) {
			c := configure(pim.SparseMode, settings{"spt_switchover": switchover})
			c.Links, c.Directory, c.Standbys = "a-s s-b:30 b-m a-m:40", "a", []string{"b"}
			n := testnet.New(t, c)
			n.Cut("a", "s")
			n.Cut("a", "m")
			n.Run(5 * time.Second)
			member := n.Mobile("member", "m").Join()
			n.Run(time.Second)
			stream := n.Mobile("source", "s").SendTo(testnet.Group, 10*ms)
			n.Run(3 * time.Second)
			n.Heal("a", "s")
			n.Heal("a", "m")
			n.Run(5 * time.Second)
			stream.Stop()
			n.Run(time.Second)
			member.ExpectAll(stream, 0)
		})
	}
}
