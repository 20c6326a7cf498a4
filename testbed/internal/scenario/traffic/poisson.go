package traffic

import (
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/stat/distuv"
)

// sequenceBits is the size of a measured packet's sequence number.
const sequenceBits = 48

// Poisson is a Poisson process: its intervals are independent and exponentially distributed.
//
// Adding up intervals would take memory or time for every earlier packet, so it uses gamma bridge sampling instead. The
// sum of m intervals has the distribution Gamma(m), which gives the times of the packets 1, 2, 4, 8 and so on. Between
// two packets that are 2m apart, the middle one divides the time by a share that has the distribution Beta(m, m). So
// bisection finds any packet.
type Poisson struct {
	rate Constant
	seed uint64
	// landmarks has the times of the packets 0, 1, 2, 4, 8 and so on, in mean intervals.
	landmarks [sequenceBits + 2]float64
}

// NewPoisson draws a process with a mean rate.
func NewPoisson(rate Constant, random *rand.Rand) *Poisson {
	p := &Poisson{rate: rate, seed: random.Uint64()}
	for i := 1; i < len(p.landmarks); i++ {
		intervals := float64(landmark(i) - landmark(i-1))
		p.landmarks[i] = p.landmarks[i-1] + distuv.Gamma{Alpha: intervals, Beta: 1, Src: random}.Rand()
	}
	return p
}

// landmark returns the sequence number for an index into Poisson.landmarks.
func landmark(i int) int64 { return 1 << i >> 1 }

// SendTime implements Pattern.
func (p *Poisson) SendTime(sequence int64) time.Duration {
	_, at := p.last(func(n int64, _ float64) bool { return n <= sequence })
	return p.rate.intervals(at)
}

// SentBefore implements Pattern.
func (p *Poisson) SentBefore(at time.Duration) int64 {
	n, _ := p.last(func(_ int64, due float64) bool { return p.rate.intervals(due) < at })
	return n + 1
}

// IdleBefore implements Pattern.
func (*Poisson) IdleBefore(time.Duration) time.Duration { return 0 }

// LongestGap implements Pattern. One interval in 22,000 is longer.
func (p *Poisson) LongestGap() time.Duration { return p.rate.intervals(10) }

// last returns the last packet that meets a condition, and its time in mean intervals. All earlier packets must meet
// the condition too.
func (p *Poisson) last(meets func(sequence int64, at float64) bool) (int64, float64) {
	i := 0
	for i+2 < len(p.landmarks) && meets(landmark(i+1), p.landmarks[i+1]) {
		i++
	}
	first, from, until := landmark(i), p.landmarks[i], p.landmarks[i+1]
	for half := first / 2; half > 0; half /= 2 {
		if at := from + (until-from)*p.share(first+half, half); meets(first+half, at) {
			first, from = first+half, at
		} else {
			until = at
		}
	}
	return first, from
}

// share returns a packet's draw from Beta(m, m), by Ulrich's polar method.
func (p *Poisson) share(sequence, m int64) float64 {
	// PCG's first outputs for neighbouring seeds are alike, so it is seeded from an output of its own.
	source := rand.NewPCG(p.seed, uint64(sequence))
	source.Seed(source.Uint64(), source.Uint64())
	uniform := func() float64 { return float64(source.Uint64()>>11) / (1 << 53) }
	radius := math.Sqrt(-math.Expm1(math.Log(uniform()) * 2 / float64(2*m-1)))
	return (1 + radius*math.Cos(2*math.Pi*uniform())) / 2
}
