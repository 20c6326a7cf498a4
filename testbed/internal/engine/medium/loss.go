package medium

import "github.com/roamtree/roamtree/testbed/internal/scenario/topology"

// A loss is the part of a Quality that says how packets are lost.
type loss struct{ mean, burst float64 }

func lossOf(q topology.Quality) loss { return loss{q.Loss, q.Burst} }

// withoutLoss returns the quality of a transmitter whose loss is drawn for each receiver instead.
func withoutLoss(q topology.Quality) topology.Quality {
	q.Loss, q.Burst = 0, 0
	return q
}

// A lossChain is the Markov chain of the Gilbert-Elliott model, in its simple form: every packet is lost in the bad
// state, and none in the good one.
type lossChain struct {
	under loss // the parameters that applied to the previous packet
	bad   bool
}

// probability returns the probability that the next packet finds the chain in its bad state.
func (c lossChain) probability(l loss) float64 {
	switch {
	case l.burst == 0 || l != c.under: // under new parameters, the chain starts from its stationary distribution
		return l.mean
	case c.bad:
		return 1 - 1/l.burst
	default:
		return l.mean / (1 - l.mean) / l.burst
	}
}

// isLost decides whether a packet is lost. It takes one random number.
//
// Only data packets advance the chain, so that the bursts do not depend on a protocol's messages. Those are lost
// independently, at the mean rate: if they shared the chain's state, a burst in which the data stopped would never end.
// For the same reason, unicast between hosts has a chain of its own.
func (d *randomSource) isLost(class Class, l loss) bool {
	if !d.medium.started {
		return false
	}
	draw := d.stream(class).Float64()
	if class == Control {
		return draw < l.mean
	}
	chain := &d.chain
	if class == Unicast {
		chain = &d.unicastChain
	}
	*chain = lossChain{under: l, bad: draw < chain.probability(l)}
	return chain.bad
}
