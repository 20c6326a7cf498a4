package router_test

import (
	"errors"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/amtree"
	"github.com/roamtree/roamtree/controlplane/internal/testnet"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/config"
)

func TestAStaticRouteGivesItsFlowBackToTheProtocol(t *testing.T) {
	n := testnet.New(t, testnet.Config{Protocol: amtree.Definition, Links: "a-b"})
	phone, stream := n.Mobile("phone", "b").Join(), n.Mobile("camera", "a").Send()
	n.Settle()
	b, discard := n.Router("b"), config.Route{Source: stream.Source, Group: stream.Group, From: []dataplane.Port{"a"}}
	if err := b.SetStatic(discard); err != nil {
		t.Fatal(err)
	}
	desk := n.Wired("desk", "b").Join() // the protocol's route changes meanwhile
	n.Settle()
	n.Run(time.Second)
	phone.ExpectNone(stream)

	b.WriteError = errors.New("no memory")
	if err := b.ReplaceStatic(nil); err == nil || len(b.Router.Static()) != 1 {
		t.Errorf("got %v, and the static routes %v", err, b.Router.Static())
	}
	b.WriteError = nil
	if err := b.ReplaceStatic(nil); err != nil {
		t.Fatal(err)
	}
	n.Settle()
	n.Run(time.Second)
	phone.ExpectLost(stream, 0)
	desk.ExpectLost(stream, 0)
}
