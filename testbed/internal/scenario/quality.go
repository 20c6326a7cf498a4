package scenario

import (
	"math"
	"strconv"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// withQuality appends the keys of link quality to a list of valid keys.
func withQuality(keys ...string) []string {
	return append(keys, "delay", "jitter", "loss", "rate", "queue")
}

// quality returns q, with each value that m gives in place of q's own.
func quality(m yamlfile.Mapping, q topology.Quality) topology.Quality {
	if n := m.Get("delay"); n.Given() {
		q.Delay = timeUpTo(n, maxDelay)
	}
	if n := m.Get("jitter"); n.Given() {
		q.Jitter = timeUpTo(n, maxDelay)
	}
	if n := m.Get("loss"); n.Given() {
		q.Loss, q.Burst = lossModel(n, q)
	}
	if n := m.Get("rate"); n.Given() {
		q.Rate = bitRate(n)
	}
	if n := m.Get("queue"); n.Given() {
		q.Queue = n.Int(1, maxQueue, "packets")
	}
	return q
}

func checkJitter(at yamlfile.Node, q topology.Quality) {
	if q.Jitter > q.Delay {
		at.Errorf("a jitter of %v is more than the delay of %v; a packet cannot arrive before it is sent", q.Jitter, q.Delay)
	}
}

// lossModel reads a percentage for independent losses, or {mean, burst} for Gilbert-Elliott's. The mapping may leave out
// what it inherits from q.
func lossModel(n yamlfile.Node, q topology.Quality) (mean, burst float64) {
	if !n.IsMapping() {
		return loss(n), 0
	}
	m := n.Mapping("mean", "burst")
	if q.Loss == 0 && !m.Get("mean").Given() {
		n.Errorf(`loss needs a "mean", as in {mean: 2%%, burst: 8}, unless both directions already have one`)
	}
	mean = optional(m.Get("mean"), loss, q.Loss)
	burst = optional(m.Get("burst"), burstLength, q.Burst)
	// At least one packet arrives between two bursts, so at most burst of every burst+1 packets can be lost.
	if most := burst / (burst + 1); burst > 0 && mean > most+1e-12 {
		n.Errorf("bursts of %g packets can lose at most %.4g%%, because a packet arrives between any two; lower the mean of %.10g%%, or lengthen the bursts",
			burst, 100*most, 100*mean)
	}
	return mean, burst
}

var burstUnits = yamlfile.Units(1, "", "packet", "packets")

func burstLength(n yamlfile.Node) float64 {
	packets := n.Quantity("8", burstUnits...)
	if packets < 1 || packets > maxBurst {
		n.Errorf("burst is %s, but must be from 1 to %d packets", n.Text(), maxBurst)
	}
	return packets
}

// loss reads a percentage as a probability from 0 to 1. A bare fraction is refused, since 0.01 could mean 1% or
// 0.01%.
func loss(n yamlfile.Node) float64 {
	if bare, err := strconv.ParseFloat(n.Text(), 64); err == nil && 0 < bare && bare < 1 {
		n.Errorf(`%s needs a %% sign (did you mean "%.10g%%" or "%s%%"?)`, n.Key(), 100*bare, n.Text())
	}
	share := n.Quantity("1%", percent)
	if share > 100 {
		n.Errorf("%s is %s, and the limit is 100%%", n.Key(), n.Text())
	}
	return share / 100
}

var bitRateUnits = func() (units []yamlfile.Unit) {
	for _, suffix := range []string{"bit", "bit/s", "bps", "b/s"} {
		for power, prefix := range []string{"", "k", "M", "G"} {
			units = append(units, yamlfile.Unit{Name: prefix + suffix, Scale: math.Pow10(3 * power)})
		}
	}
	return units
}()

func bitsPerSecond(n yamlfile.Node) float64 {
	// Units match in any letter case, so without this check 10MB/s would be read as 10Mb/s.
	if text := n.Text(); strings.HasSuffix(text, "Bps") || strings.HasSuffix(text, "B/s") {
		n.Errorf("%s reads as bytes a second; give bits, as in 10Mbit", text)
	}
	return n.Quantity("10Mbit", bitRateUnits...)
}

func bitRate(n yamlfile.Node) float64 {
	rate := bitsPerSecond(n)
	if rate != 0 && (rate < minBitRate || rate > maxBitRate) {
		n.Errorf("rate is %s, but must be from %gkbit to %gGbit, or 0 for no limit", n.Text(), minBitRate/1e3, maxBitRate/1e9)
	}
	return rate
}
