package play

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

const ms = time.Millisecond

// gapsOf plays a scenario, and returns the gaps of the phone's handoffs in milliseconds.
func gapsOf(t *testing.T, text string) (gaps []float64) {
	for _, h := range newFlood(t, text).play(t).Handoffs {
		if h.Host == "phone" {
			gaps = append(gaps, math.Round(1e6*(*h.Phases.LinkUp-h.At))/1e3)
		}
	}
	return gaps
}

func TestGapsAreUniformAndFollowFromTheSeedAndTheName(t *testing.T) {
	const (
		radio = "duration: 500s\nradio: {gap: [20ms, 200ms]}\n"
		phone = "{name: phone, at: a, mobility: {model: cell-walk, dwell: 250ms}}"
		other = "{name: other, at: a, mobility: {model: cell-walk, dwell: 9s}}"
	)
	gaps := gapsOf(t, radio+"hosts: ["+phone+"]")
	if !slices.Equal(gaps, gapsOf(t, radio+"hosts: ["+other+", "+phone+"]")) || slices.Equal(gaps, gapsOf(t, radio+"seed: 2\nhosts: ["+phone+"]")) {
		t.Error("the gaps depend on other hosts, or not on the seed")
	}
	slices.Sort(gaps)
	n := float64(len(gaps))
	if n < 1990 || gaps[0] < 20 || gaps[len(gaps)-1] > 200 {
		t.Fatalf("got %g gaps, from %g to %g ms", n, gaps[0], gaps[len(gaps)-1])
	}
	for i, gap := range gaps { // Kolmogorov and Smirnov's test, at a level of 0.1%
		if math.Abs((gap-20)/180-float64(i)/n) > 1.95/math.Sqrt(n) {
			t.Fatalf("gap %d of %g is %g ms", i, n, gap)
		}
	}
}

func TestAMovesOwnGapLeavesTheOthersAsTheyWere(t *testing.T) {
	const text = "duration: 4s\nradio: {gap: [20ms, 200ms]}\nhosts: [{name: phone, at: a}]\n" +
		"events: [{at: 1s, move: phone, to: b}, {at: 2s, move: phone, to: a%s}, {at: 3s, move: phone, to: b}]"
	want := gapsOf(t, fmt.Sprintf(text, ""))
	want[1] = 300
	if got := gapsOf(t, fmt.Sprintf(text, ", gap: 300ms")); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOverlap(t *testing.T) {
	const toA = "{at: 50ms, move: phone, to: a}"
	for name, c := range map[string]struct {
		events      string
		lag, feedAt time.Duration // of the cell a: how much later its packets come, and when they begin to
		want        string
	}{
		// Packets 48 to 57 arrive in both cells.
		"both cells have the stream": {toA, 0, 0, "0 lost, 10 filtered; lost 0, back in 500, out for 1000"},
		// The old cell's last packet, 57, comes at 59.5 ms, and 58 comes in the new one at 64.5 ms.
		"the new path is longer":      {toA, 4 * ms, 0, "0 lost, 14 filtered; lost 0, back in 500, out for 5000"},
		"the new cell is fed in time": {toA, 0, 56 * ms, "0 lost, 4 filtered; lost 0, back in 6500, out for 1000"},
		// Packets 58 to 62 come in neither cell.
		"the new cell is fed too late": {toA, 0, 65 * ms, "5 lost, 0 filtered; lost 5, back in 15500, out for 6000"},
		"a move with its own gap":      {"{at: 50ms, move: phone, to: a, gap: 5ms}", 0, 0, "5 lost, 0 filtered; lost 5, back in 500, out for 6000"},
		// Either way, the host hears two cells from 50 to 63 ms, and never three.
		"it moves on": {
			toA + ", {at: 53ms, move: phone, to: c}", 0, 0,
			"0 lost, 13 filtered; lost 0, back in 500, out for 1000; lost 0, back in 500, out for 1000",
		},
		"it turns back": {
			toA + ", {at: 53ms, move: phone, to: b}", 0, 0,
			"0 lost, 13 filtered; lost 0, back in 500, out for 1000; lost 0, back in 500, out for 1000",
		},
		"it stays in its cell": {"{at: 50ms, move: phone, to: b}", 0, 0, "0 lost, 0 filtered; lost 0, back in 500, out for 1000"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFlood(t, pair+"radio: {overlap: 10ms}\nevents: ["+c.events+"]")
			f.lag, f.feedAt = c.lag, c.feedAt
			r := f.play(t)
			got := fmt.Sprintf("%d lost, %d filtered", r.Receivers[0].Lost, r.Receivers[0].Filtered)
			for _, h := range r.Handoffs {
				got += fmt.Sprintf("; lost %d, back in %d, out for %d", h.Lost, *h.Restore, *h.Interruption)
			}
			if got != c.want || r.Receivers[0].Duplicates > 0 {
				t.Errorf("got  %s, and %d duplicates\nwant %s", got, r.Receivers[0].Duplicates, c.want)
			}
		})
	}
}

// eventsOf plays a scenario, and returns its moves and notices.
func eventsOf(t *testing.T, text string) (events []scenario.Event) {
	f := newFlood(t, text)
	f.config.BeforeEvent = func(e scenario.Event) {
		e.At = f.clock.Now() - f.origin
		events = append(events, e)
	}
	f.play(t)
	return events
}

func TestAHostLearnsOnlyOfItsNextCellAndOnlyInACell(t *testing.T) {
	var got []string
	for _, e := range eventsOf(t, pair+`radio: {notice: 20ms, gap: 2ms}
events: [{at: 5ms, move: phone, to: a}, {at: 50ms, move: phone, to: c}, {at: 60ms, move: phone, to: d}, {at: 90ms, move: phone, to: d}]`) {
		got = append(got, fmt.Sprintf("%v %s %c", e.At, e.Action, 'a'+e.Cell))
	}
	want := []string{"0s notice a", "5ms move a", "30ms notice c", "50ms move c", "52ms notice d", "60ms move d", "90ms move d"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEveryMobilityModelGivesNotice(t *testing.T) {
	for _, mobility := range []string{"cell-walk, dwell: 1s", "random-waypoint, speed: 50m/s", "manhattan, speed: 50m/s"} {
		text := "duration: 60s\nhosts: [{name: phone, mobility: {model: " + mobility + "}}]\n"
		moves := eventsOf(t, text)
		var want []scenario.Event
		var arrived time.Duration
		for _, move := range moves {
			want = append(want, scenario.Event{At: max(arrived, move.At-50*ms), Action: scenario.Notice, Cell: move.Cell}, move)
			arrived = move.At
		}
		if got := eventsOf(t, text+"radio: {notice: 50ms}"); len(moves) < 10 || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", mobility, got, want)
		}
	}
}
