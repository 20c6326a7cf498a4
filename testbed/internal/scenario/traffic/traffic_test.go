package traffic

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"
)

const ms = time.Millisecond

func poisson(seed uint64) *Poisson { return NewPoisson(1000, rand.New(rand.NewPCG(seed, 0))) }

// intervals returns those after a packet, in milliseconds.
func intervals(p Pattern, first int64, count int) (all []float64) {
	previous := p.SendTime(first)
	for n := range int64(count) {
		at := p.SendTime(first + n + 1)
		all, previous = append(all, float64(at-previous)/float64(ms)), at
	}
	return all
}

// expectExponential allows four standard errors, and a Kolmogorov-Smirnov distance at the 0.1% level.
func expectExponential(t *testing.T, sample []float64) {
	t.Helper()
	n := float64(len(sample))
	mean, deviation := stat.MeanStdDev(sample, nil)
	correlation := stat.Correlation(sample[1:], sample[:len(sample)-1], nil)
	var distance float64
	for i, x := range slices.Sorted(slices.Values(sample)) {
		distance = max(distance, math.Abs(1-math.Exp(-x)-(float64(i)+0.5)/n))
	}
	if margin := 4 / math.Sqrt(n); max(math.Abs(mean-1), math.Abs(deviation/mean-1), math.Abs(correlation)) > margin || distance > 1.95/math.Sqrt(n) {
		t.Errorf("the mean is %.4f, the coefficient of variation %.4f, the autocorrelation %.4f and the KS distance %.4f",
			mean, deviation/mean, correlation, distance)
	}
}

func TestPoissonIntervalsAreIndependentAndExponential(t *testing.T) {
	expectExponential(t, intervals(poisson(1), 0, 50_000))
	expectExponential(t, intervals(poisson(2), 10_000_000_000, 10_000))
	var overSeeds []float64
	for seed := range uint64(1000) {
		overSeeds = append(overSeeds, intervals(poisson(seed), 0, 9)...)
	}
	expectExponential(t, overSeeds)
}

// A count has a variance that equals its mean. That fails if the intervals are right, but depend on each other.
func TestPoissonCountsHaveAnIndexOfDispersionOf1(t *testing.T) {
	p := poisson(3)
	for _, window := range []time.Duration{5 * ms, time.Second, time.Hour} {
		var counts []float64
		for i := range time.Duration(2000) {
			counts = append(counts, float64(p.SentBefore((i+2)*window)-p.SentBefore((i+1)*window)))
		}
		if mean, variance := stat.MeanVariance(counts, nil); math.Abs(variance/mean-1) > 0.13 {
			t.Errorf("windows of %v have a mean of %.1f packets and a variance of %.1f", window, mean, variance)
		}
	}
}

func TestOnOffKeepsItsDutyCycle(t *testing.T) {
	p := OnOff{Rate: 25, Burst: 100 * ms, Idle: 300 * ms} // a burst is 2.5 intervals
	if got, want := intervals(p, 0, 6), []float64{40, 40, 340, 40, 340, 40}; !slices.Equal(got, want) {
		t.Errorf("got the intervals %v, want %v", got, want)
	}
	if sent, idle := p.SentBefore(400*time.Second), p.IdleBefore(400*time.Second); sent != 2500 || idle != 300*time.Second {
		t.Errorf("400 s have %d packets and are idle for %v, want 2500 and 300 s", sent, idle)
	}
}

// speech has intervals of 20 ms, and is silent from 60 ms to 1 s.
func speech() *Recording {
	return NewRecording([]Datagram{{At: 0}, {At: 20 * ms}, {At: 40 * ms}, {At: 1000 * ms}, {At: 1020 * ms}})
}

func TestOnlyALongGapInARecordingIsIdle(t *testing.T) {
	p := speech()
	if got, want := intervals(p, 0, 8), []float64{20, 20, 960, 20, 20, 20, 20, 960}; !slices.Equal(got, want) {
		t.Errorf("got the intervals %v, want %v", got, want)
	}
	for at, want := range map[time.Duration]time.Duration{60 * ms: 0, 70 * ms: 10 * ms, 1030 * ms: 940 * ms, 1110 * ms: 950 * ms} {
		if got := p.IdleBefore(at); got != want {
			t.Errorf("speech is idle for %v before %v, want %v", got, at, want)
		}
	}
	video := NewRecording([]Datagram{{At: 0}, {At: 10}, {At: 20}, {At: 40 * ms}, {At: 40*ms + 10}})
	slow := NewRecording([]Datagram{{At: 0}, {At: time.Second}, {At: 3 * time.Second}})
	if v, s := video.IdleBefore(time.Hour), slow.IdleBefore(time.Hour); v != 0 || s != 0 {
		t.Errorf("video is idle for %v, and a slow stream for %v", v, s)
	}
}

func TestSentBeforeIsTheInverseOfSendTime(t *testing.T) {
	for _, p := range []Pattern{poisson(4), OnOff{Rate: 25, Burst: 100 * ms, Idle: 300 * ms}, speech()} {
		for n := int64(1); n < 1e6; n += 1 + n/10 {
			if at := p.SendTime(n); p.SentBefore(at) != n || p.SentBefore(at+1) != n+1 {
				t.Fatalf("%T: packet %d is due at %v, but %d are due before that", p, n, at, p.SentBefore(at))
			}
		}
	}
}
