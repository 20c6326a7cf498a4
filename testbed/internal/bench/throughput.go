package bench

import (
	"cmp"
	"math"
	"slices"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/testbed/internal/rig"
)

// Throughput is one contender's rates in one case. They are medians of the trials.
type Throughput struct {
	Case
	Contender rig.Contender  `json:"contender"`
	Attach    dataplane.Path `json:"attach"`
	Burst     int            `json:"burst"`

	Input     float64   `json:"input_pps"`
	Copies    float64   `json:"copies_per_s"`
	PerCopy   float64   `json:"ns_per_copy"`
	Loss      float64   `json:"loss_percent"`
	Trials    []float64 `json:"trials_copies_per_s"`
	Spread    float64   `json:"spread_percent"` // between the quartiles
	NoLoss    float64   `json:"no_loss_pps"`
	SomeLoss  float64   `json:"half_percent_loss_pps"`
	VsPeer    float64   `json:"vs_fastest_peer,omitempty"`
	VsCeiling float64   `json:"vs_ceiling,omitempty"`
	VsHeader  float64   `json:"vs_header,omitempty"`
}

// An entry is a row that is being measured.
type entry struct {
	Throughput
	rig    *rig.Rig
	load   rig.Load
	trials []rig.Traffic
}

func (r *run) throughput() error {
	cases := r.chosenCases()
	if r.isStandard() {
		cases = r.standardCases()
	}
	for _, same := range byShape(cases) {
		most := slices.MaxFunc(same, func(a, b Case) int { return cmp.Compare(a.Cores, b.Cores) }).Cores
		config := rig.Config{Shape: same[0].Shape, Cores: r.cores[:most]}
		if err := r.withRigs(config, r.contenders(same), func(rigs []*rig.Rig) error { return r.race(same, rigs) }); err != nil {
			return err
		}
	}
	compare(r.report.Throughput)
	return nil
}

// race interleaves the trials of all cases and contenders of a shape, so that a slow minute slows them all.
func (r *run) race(cases []Case, rigs []*rig.Rig) error {
	entries, err := r.enter(cases, rigs)
	if err != nil {
		return err
	}
	r.Say("throughput at %s: %d trials of %s", cases[0].Shape, len(entries)*r.Repeats, r.Trial)
	for range r.Repeats {
		for _, e := range entries {
			traffic, err := e.rig.Offer(r.ctx, e.load)
			if err != nil {
				return err
			}
			e.trials = append(e.trials, traffic)
		}
	}
	for _, e := range entries {
		e.sumUp()
		if e.NoLoss, err = r.search(e, 0); err != nil {
			return err
		}
		if e.SomeLoss, err = r.search(e, 0.5); err != nil {
			return err
		}
		e.SomeLoss = max(e.SomeLoss, e.NoLoss)
		r.report.Throughput = append(r.report.Throughput, e.Throughput)
	}
	return nil
}

// enter writes the routes, and warms each entry with a burst to each of its groups.
func (r *run) enter(cases []Case, rigs []*rig.Rig) (entries []*entry, err error) {
	for _, c := range cases {
		for _, on := range rigs {
			if !on.Contender.Takes(c.Shape, c.Mode) {
				continue
			}
			e := &entry{Throughput: Throughput{Case: c, Contender: on.Contender}, rig: on, load: r.load(c)}
			if e.Burst = e.load.Burst; !on.Contender.HasRoutes() {
				if c.Mode != rig.Plain && c.Mode != rig.Header {
					continue
				}
				e.Mode, e.load.Mode = rig.Plain, rig.Plain // the rate that the header is held against
				if slices.ContainsFunc(entries, func(other *entry) bool { return other.Case == e.Case && other.rig == on }) {
					continue
				}
			}
			if e.Attach, err = on.Route(c.Mode, c.Groups); err != nil {
				return nil, err
			}
			warmUp := e.load
			warmUp.Packets, warmUp.Duration = max(c.Groups, 8)*warmUp.Burst, math.MaxInt64
			if _, err := on.Offer(r.ctx, warmUp); err != nil {
				return nil, err
			}
			entries = append(entries, e)
		}
	}
	return entries, nil
}

func (e *entry) lost(t rig.Traffic) (percent float64) {
	return 100 * (1 - float64(t.Copies)/float64(max(t.Sent, 1)*uint64(e.rig.Yield(e.Mode))))
}

func (e *entry) sumUp() {
	var inputs, losses []float64
	for _, t := range e.trials {
		e.Trials = append(e.Trials, math.Round(float64(t.Copies-t.Late)/t.Elapsed.Seconds()))
		inputs, losses = append(inputs, math.Round(float64(t.Sent)/t.Elapsed.Seconds())), append(losses, e.lost(t))
	}
	e.Input, e.Copies, e.Loss = percentile(inputs, 50), percentile(e.Trials, 50), percentile(losses, 50)
	if e.Copies > 0 {
		e.PerCopy, e.Spread = 1e9/e.Copies, 100*(percentile(e.Trials, 75)-percentile(e.Trials, 25))/e.Copies
	}
}

// search finds the highest input rate that loses no more than allowed (RFC 2544, 26.1).
// It looks no higher than what was sustained, as a queue can hide an excess for a short trial.
func (r *run) search(e *entry, allowed float64) (float64, error) {
	if !slices.ContainsFunc(e.trials, func(t rig.Traffic) bool { return e.lost(t) > allowed }) {
		return e.Input, nil
	}
	return bisect(e.Copies/float64(e.rig.Yield(e.Mode)), func(rate float64) (bool, error) {
		load := e.load
		load.Rate = rate
		t, err := e.rig.Offer(r.ctx, load)
		return e.lost(t) <= allowed, err
	})
}

// bisect finds the highest rate that passes, to a 64th of the limit.
func bisect(limit float64, passes func(rate float64) (bool, error)) (float64, error) {
	low, high := 0.0, limit
	for rate := limit; high-low > limit/64; rate = (low + high) / 2 {
		if ok, err := passes(rate); err != nil {
			return 0, err
		} else if ok {
			low = rate
		} else {
			high = rate
		}
	}
	return math.Round(low), nil
}

// compare holds roamtree's rows against the plain rates of the same case, and its variants against it.
// A refusal is no copy, and has no peer.
func compare(rows []Throughput) {
	for i, row := range rows {
		row.Mode = rig.Plain
		for _, other := range rows {
			switch ratio := row.against(other); {
			case row.Contender.IsVariant() && other.Contender == rig.Roamtree && other.Case == rows[i].Case:
				rows[i].VsHeader = ratio
			case row.Contender != rig.Roamtree || rows[i].Mode == rig.Refused || other.Case != row.Case:
			case other.Contender == rig.Ceiling:
				rows[i].VsCeiling = ratio
			case other.Contender.IsPeer() && (rows[i].VsPeer == 0 || ratio < rows[i].VsPeer):
				rows[i].VsPeer = ratio
			}
		}
	}
}

// against is the median of the ratios in each round, which a slow spell moves less than the ratio of the medians.
func (t Throughput) against(other Throughput) float64 {
	var ratios []float64
	for round, rate := range other.Trials {
		if rate > 0 {
			ratios = append(ratios, t.Trials[round]/rate)
		}
	}
	return percentile(ratios, 50)
}
