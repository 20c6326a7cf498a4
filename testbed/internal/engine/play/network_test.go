package play

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

const transitTime = 2500 * time.Microsecond

// A flood is a fake Network in virtual time. It delivers each packet to every cell, or from a wired host to every other
// wired host. It answers no registration.
type flood struct {
	*Player
	clock    timers.Queue
	declared []scenario.Host
	copies   int // of each packet
	faults   []string

	// The first cell gets its packets later than the others by lag, and none before feedAt.
	lag, feedAt time.Duration
}

func newFlood(t *testing.T, text string) *flood {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.yaml")
	if err := os.WriteFile(path, []byte("protocol: flood\ntopology: {links: [[a, b], [c, d]]}\n"+text), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := scenario.Load(path, scenario.Options{Protocols: []protocol.Definition{{Name: "flood"}}})
	if err != nil {
		t.Fatal(err)
	}
	f := &flood{declared: s.Hosts, copies: 1}
	f.Player = New(Config{Plan: addressing.New(s), Network: f, Key: []byte("key"), Boot: 1, Timers: &f.clock, Clock: f.clock.Now})
	return f
}

func (f *flood) ToRouter(_ scenario.CellID, packet []byte) {
	if _, to := datagram.Addresses(packet); !datagram.Routable(to) {
		return
	}
	packet = slices.Clone(packet)
	packet[7] -= 2 // two routers decrement the IPv6 hop limit
	for range f.copies {
		f.clock.After(transitTime+f.lag, func() {
			if f.clock.Now()-f.origin >= f.feedAt {
				f.FromRouter(0, packet)
			}
		})
		f.clock.After(transitTime, func() {
			for id := range f.config.Cells[1:] {
				f.FromRouter(scenario.CellID(1+id), packet)
			}
		})
	}
}

func (f *flood) Forwarded(scenario.CellID, []byte) (time.Duration, bool) { return 0, false }

func (f *flood) OifAddedAt(scenario.CellID, scenario.Stream, time.Duration) (time.Duration, bool) {
	return 0, false
}

func (*flood) Relays(topology.Router, scenario.Stream, time.Duration) bool { return false }

func (f *flood) Fault(e scenario.Event) {
	f.faults = append(f.faults, fmt.Sprint(e.Action, " ", f.clock.Now()-f.origin))
}

func (f *flood) Stack(id scenario.HostID) Stack {
	if f.declared[id].Kind != scenario.Wired {
		return nil
	}
	return wiredStack{f}
}

type wiredStack struct{ *flood }

func (wiredStack) Join(netip.Addr)  {}
func (wiredStack) Leave(netip.Addr) {}
func (wiredStack) Deliver([]byte)   {}

func (w wiredStack) Send(_ netip.Addr, payload []byte) {
	payload = slices.Clone(payload)
	w.clock.After(transitTime, func() {
		for id := range scenario.HostID(len(w.hosts)) {
			if w.config.Connected(0, id) {
				w.Received(id, payload, measure.TTL-2)
			}
		}
	})
}

func (*flood) PathModel(time.Duration) (measure.PathModel, error) {
	return measure.PathModel{
		Trace:  func(scenario.Stream, scenario.CellID) *measure.Trace { return &measure.Trace{} },
		Source: func(scenario.Stream) netip.Addr { return netip.Addr{} },
	}, nil
}

// await calls start, and runs timers until done is called.
func (f *flood) await(t *testing.T, start func(done func())) {
	t.Helper()
	done := false
	start(func() { done = true })
	for !done {
		next, ok := f.clock.Next()
		if !ok || next > time.Hour {
			t.Fatal("it never called back")
		}
		f.clock.Advance(next)
	}
}

func (f *flood) play(t *testing.T) measure.Result {
	t.Helper()
	f.await(t, f.Settle)
	f.await(t, f.Start)
	return f.Result()
}
