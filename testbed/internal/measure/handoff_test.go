package measure

import (
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// handoffCosts returns the handoffs with only their restore times, losses and duplicates.
func (r *fixture) handoffCosts() []Handoff {
	handoffs := r.Result(nil).Handoffs
	for i, h := range handoffs {
		handoffs[i] = Handoff{Restore: h.Restore, Lost: h.Lost, Duplicates: h.Duplicates, Unrestored: h.Unrestored}
	}
	return handoffs
}

func us(n int64) *int64 { return &n }

func TestAReceiverIsRestoredByItsFirstNewPacket(t *testing.T) {
	r := newFixture(phone)
	r.send(1)        // lost before the handoff
	r.send(4, phone) // packets 1 to 4
	r.down(phone)
	r.send(2)
	r.up(phone)
	r.deliver(phone, 4) // a duplicate does not restore service
	r.send(2)
	r.send(1, phone)
	r.deliver(phone, 8) // late, but not lost
	r.send(1)           // lost after the handoff
	expectEqual(t, r.Result(nil).Handoffs, []Handoff{{Host: "phone", From: "a", To: "b", At: 0.005, Restore: us(3000), Lost: 3, Duplicates: 1,
		Phases: Phases{LinkUp: new(0.007), FirstDelivered: us(3000)}, Interruption: us(5000),
		Streams: &[]HandoffStream{{Source: "camera", Group: group, Restore: us(3000), Interruption: us(5000), Lost: 3}}}})
}

// A fixedRouteLog reports that every cell became an outgoing interface at the same time.
type fixedRouteLog time.Duration

func (fixedRouteLog) Relays(topology.Router, scenario.Stream, time.Duration) bool { return false }

func (at fixedRouteLog) OifAddedAt(scenario.CellID, scenario.Stream, time.Duration) (time.Duration, bool) {
	return time.Duration(at), true
}

func (fixedRouteLog) PathModel(time.Duration) (PathModel, error) {
	return PathModel{}, errors.New("no routes")
}

func TestPhasesCountFromLinkUp(t *testing.T) {
	const linkUp, micro = 3 * time.Millisecond, time.Microsecond
	r := newFixture(phone)
	r.send(1, phone)
	r.down(phone)
	r.RegistrationSent(phone, linkUp-micro) // before link-up, so it is ignored
	r.send(2)
	r.up(phone)
	r.RegistrationSent(phone, linkUp+40*micro)
	r.RegistrationSent(phone, linkUp+90*micro) // only the first registration counts
	r.send(1, phone)
	r.FirstForwarded(phone, linkUp+970*micro)
	want := Phases{LinkUp: new(0.003), SignalSent: us(40), TableWritten: us(300), FirstForwarded: us(970), FirstDelivered: us(1000)}
	expectEqual(t, r.Result(fixedRouteLog(linkUp + 300*micro)).Handoffs[0].Phases, want)
	want.TableWritten = nil // the cell was an outgoing interface before link-up
	expectEqual(t, r.Result(fixedRouteLog(linkUp - micro)).Handoffs[0].Phases, want)
}

func TestASourceIsRestoredWhenEveryReceiverHasAPacketFromTheNewCell(t *testing.T) {
	r := newFixture(phone, laptop)
	r.send(2, phone, laptop)
	r.send(1, phone)
	r.down(camera)
	r.send(1)
	r.up(camera)
	r.deliver(laptop, 2) // from the old cell
	r.send(3, phone)
	r.send(1, phone, laptop)
	expectEqual(t, r.handoffCosts(), []Handoff{{Restore: us(4000), Lost: 1 + 4}})
}

func TestAnUnrestoredHandoffHasNoRestoreTime(t *testing.T) {
	for name, mover := range map[string]scenario.HostID{"receiver": phone, "source": camera} {
		t.Run(name, func(t *testing.T) {
			r := newFixture(phone, laptop)
			r.send(2, phone, laptop)
			r.move(mover)
			r.send(3, laptop)
			r.move(mover) // later packets cannot restore the first handoff
			r.send(1, laptop)
			r.send(1, phone, laptop)
			expectEqual(t, r.handoffCosts(), []Handoff{{Lost: 3, Unrestored: true}, {Restore: us(2000), Lost: 1}})
		})
	}
}

func TestAHostWithoutStreamsHasNothingToRestore(t *testing.T) {
	r := newFixture(phone)
	r.move(laptop)
	r.send(1, phone)
	expectEqual(t, r.handoffCosts(), []Handoff{{}})
}

func TestLossesAfterALeaveDoNotCountAgainstAHandoff(t *testing.T) {
	for name, mover := range map[string]scenario.HostID{"receiver": phone, "source": camera} {
		t.Run(name, func(t *testing.T) {
			r := newFixture(phone)
			r.send(1, phone)
			r.move(mover)
			r.send(2)
			r.Leave(phone, group, r.now)
			r.send(50)
			r.Join(phone, group, r.now)
			r.send(4) // lost because of the join, not the handoff
			r.send(1, phone)
			expectEqual(t, r.handoffCosts(), []Handoff{{Lost: 2, Unrestored: true}})
		})
	}
}

func TestALeaveDoesNotHideASlowHandoff(t *testing.T) {
	for name, c := range map[string]struct {
		afterMove func(*fixture)
		want      Handoff
	}{
		"nothing was sent":       {func(*fixture) {}, Handoff{Restore: us(1000)}},
		"another waited longer":  {func(r *fixture) { r.send(2) }, Handoff{Restore: us(3000), Lost: 4}},
		"the leaver was slowest": {func(r *fixture) { r.send(9, laptop) }, Handoff{Lost: 9, Unrestored: true}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newFixture(phone, laptop)
			r.send(1, phone, laptop)
			r.move(camera)
			c.afterMove(r)
			r.Leave(phone, group, r.now)
			r.send(1, laptop)
			expectEqual(t, r.handoffCosts(), []Handoff{c.want})
		})
	}
}

func TestLossesBeforeALeaveDoNotCountAgainstALaterHandoff(t *testing.T) {
	r := newFixture(phone)
	r.send(1, phone)
	r.send(5)
	r.Leave(phone, group, r.now)
	r.send(50)
	r.Join(phone, group, r.now)
	r.move(phone)
	r.send(2)
	r.send(1, phone)
	expectEqual(t, r.handoffCosts(), []Handoff{{Restore: us(3000), Lost: 2}})
}

// Every loss here follows a move, so the handoffs' losses must add up to the total.
func TestOverlappingHandoffsCountEachLossOnce(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		r := newFixture(phone, laptop)
		var want, got int64
		inOutage := map[scenario.HostID]bool{}
		for range 60 {
			if mover := scenario.HostID(random.IntN(8)); mover <= laptop {
				r.move(mover)
				if mover == camera {
					inOutage[phone], inOutage[laptop] = true, true
				} else {
					inOutage[mover] = true
				}
			}
			r.send(1)
			for _, id := range []scenario.HostID{phone, laptop} {
				inOutage[id] = inOutage[id] && random.IntN(4) > 0
				if inOutage[id] {
					want++
				} else {
					r.deliver(id, len(r.payloads)-1)
				}
			}
		}
		for _, h := range r.handoffCosts() {
			got += h.Lost
		}
		if got != want || want == 0 {
			t.Fatalf("seed %d: the handoffs count %d losses, want %d and more than 0", seed, got, want)
		}
	}
}
