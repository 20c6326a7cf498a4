package dataplane_test

import (
	"errors"
	"log"
	"net/netip"

	"github.com/roamtree/roamtree/dataplane"
)

// Forward every flow that turns up on eth0 to the hosts on eth1.
func Example() {
	engine, err := dataplane.NewEBPF(dataplane.Config{Address: netip.MustParseAddr("10.0.0.1")})
	if err != nil {
		log.Print(err)
		return
	}
	defer engine.Close()

	if err := errors.Join(engine.AddPort("eth0", dataplane.Link), engine.AddPort("eth1", dataplane.LAN)); err != nil {
		log.Print(err)
		return
	}
	for event := range engine.Events() {
		if event.Kind != dataplane.Miss || event.Port != "eth0" {
			continue
		}
		route := dataplane.Route{Flow: event.Flow, From: []dataplane.Port{"eth0"}, To: []dataplane.Port{"eth1"}}
		if err := engine.SetRoute(route); err != nil {
			log.Print(err)
		}
	}
}
