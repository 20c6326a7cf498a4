package medium

import (
	"slices"
	"testing"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

func TestQueuedPacketsLeaveAtTheNewRate(t *testing.T) {
	// Four packets of 1 ms each are queued at time 0. At the change, the first is under way and the second is half sent.
	for name, c := range map[string]struct {
		to   topology.Quality
		want [4]time.Duration // in half milliseconds
	}{
		"slower":        {topology.Quality{Delay: 5 * ms, Rate: 0.5e6}, [4]time.Duration{12, 15, 19, 23}},
		"unlimited":     {topology.Quality{Delay: 5 * ms}, [4]time.Duration{12, 13, 13, 13}},
		"shorter delay": {topology.Quality{Delay: 2500 * time.Microsecond, Rate: 1e6}, [4]time.Duration{12, 12, 12, 13}},
		"shorter queue": {topology.Quality{Delay: 5 * ms, Rate: 1e6, Queue: 1}, [4]time.Duration{12, 14, 16, 18}},
	} {
		r, link := started(1, "a", topology.Quality{Delay: 5 * ms, Rate: 1e6})
		r.clock.At(3*ms/2, func() { link.SetQuality(c.to) })
		var want []arrival
		for n, at := range c.want {
			want = append(want, arrival{n, at * ms / 2})
		}
		if got := r.stream(link, 4, 0, 0); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestAShortenedQueueRefusesPacketsUntilItHasDrained(t *testing.T) {
	r, link := started(1, "a", topology.Quality{Rate: 1e6})
	for range 5 {
		link.Send(0, Control, make([]byte, 125))
	}
	link.SetQuality(topology.Quality{Rate: 1e6, Queue: 2})
	if got := r.stream(link, 5, ms, 0); !slices.Equal(got, []arrival{{4, 6 * ms}}) {
		t.Errorf("got %v, want only the packet that was sent after 4 ms", got)
	}
}

func TestAChangeDoesNotShiftTheLossesThatFollowIt(t *testing.T) {
	survivors := func(from topology.Quality, meanwhile ...topology.Quality) (numbers []int) {
		r, link := started(1, "a", from)
		for _, q := range meanwhile {
			r.clock.At(time.Second, func() { link.SetQuality(q) })
			r.clock.At(2*time.Second-ms, func() { link.SetQuality(from) })
		}
		for _, a := range r.stream(link, 400, 10*ms, 1) {
			if a.n >= 200 {
				numbers = append(numbers, a.n)
			}
		}
		return numbers
	}
	for _, from := range []topology.Quality{impaired, {Loss: 0.2}} {
		for _, meanwhile := range []topology.Quality{{}, {Delay: 3 * ms, Jitter: 2 * ms, Loss: 0.5, Burst: 4}} {
			if got, want := survivors(from, meanwhile), survivors(from); len(want) < 100 || !slices.Equal(got, want) {
				t.Errorf("from %v through %v: got %v, want %v", from, meanwhile, got, want)
			}
		}
	}
}
