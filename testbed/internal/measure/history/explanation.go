package history

import (
	"cmp"
	"net/netip"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// A Stretch is a Loss together with the run and the receiver that it belongs to. It is unrelated to path stretch.
type Stretch struct {
	Protocol string     `json:"protocol"` // the protocol of the run
	Host     string     `json:"host"`     // the receiving host
	Source   string     `json:"source"`   // the sending host
	Group    netip.Addr `json:"group"`    // the stream's group
	Loss
}

// Stretches returns the losses of all receivers, labelled with the run's protocol.
func (h *History) Stretches(protocol string) []Stretch {
	all := []Stretch{}
	for _, r := range h.Receivers {
		for _, loss := range r.Losses {
			all = append(all, Stretch{protocol, r.Host, r.Source, r.Group, loss})
		}
	}
	return all
}

// A Toll is the total of the packets that were lost for one cause.
type Toll struct {
	Cause   Cause  `json:"cause"`   // why they were lost
	Packets int64  `json:"packets"` // how many were lost
	Meaning string `json:"meaning"` // the cause, in one sentence
}

// SumByCause totals the lost packets by cause, with the largest total first.
func SumByCause(stretches []Stretch) []Toll {
	tolls := []Toll{}
	for _, s := range stretches {
		i := slices.IndexFunc(tolls, func(t Toll) bool { return t.Cause == s.Cause })
		if i < 0 {
			i = len(tolls)
			tolls = append(tolls, Toll{Cause: s.Cause, Meaning: s.Cause.Meaning()})
		}
		tolls[i].Packets += s.Packets
	}
	slices.SortStableFunc(tolls, func(a, b Toll) int { return cmp.Compare(b.Packets, a.Packets) })
	return tolls
}

// An Explanation says why one host lost packets and what its handoffs waited for, in one run or several. It is public
// API as testbed.Explanation, and so is every type in it.
type Explanation struct {
	Format    int       `json:"format"`    // the version of the JSON format
	Host      string    `json:"host"`      // the host's name
	Runs      int       `json:"runs"`      // the number of runs that it covers
	Lost      int64     `json:"lost"`      // the packets that the host lost in all of them
	Stretches []Stretch `json:"stretches"` // each series of consecutive losses with one cause and place
	Causes    []Toll    `json:"causes"`    // the totals by cause, with the largest first

	Handoffs []ExplainedHandoff `json:"handoffs"` // the host's handoffs
	Warnings []string           `json:"warnings"` // reasons not to trust the runs or the explanation
}

// An ExplainedHandoff is a handoff, with the causes of its time. Its other fields are those of the result's handoff.
type ExplainedHandoff struct {
	Protocol   string  `json:"protocol"`
	At         float64 `json:"at_s"`
	From       string  `json:"from"`
	To         string  `json:"to"`
	Restore    *int64  `json:"restore_us"`
	Unrestored bool    `json:"unrestored"`
	// Delays add up to the time from link-down until service was restored, or else until the stay ended. There are none
	// if an older release stored the run.
	Delays []Delay `json:"delays"`
}

// Add adds the losses of one run.
//
// Deprecated: This method was exported by accident. testbed.Why returns a complete explanation.
func (e *Explanation) Add(h *History, protocol string) error {
	return Explain(e, h, measure.Result{Protocol: protocol}, true)
}

// Explain adds the handoffs of e.Host in one run, and its losses if they are wanted. It fails if the run has no such
// host, or if losses are wanted of a host that is not a receiver.
func Explain(e *Explanation, h *History, result measure.Result, losses bool) error {
	e.Format = Format
	e.Host = norm.NFC.String(e.Host) // names in scenarios are normalised in the same way
	e.Runs++
	if err := h.checkHost(e.Host, losses); err != nil {
		return err
	}
	if losses {
		e.addLosses(h, result.Label())
	}
	e.addHandoffs(h, result)
	e.Warnings = append([]string{}, e.Warnings...)
	for _, warning := range slices.Concat(result.Doubts(), h.Warnings) {
		e.Warnings = append(e.Warnings, result.Label()+": "+warning)
	}
	return nil
}

func (h *History) checkHost(name string, mustReceive bool) error {
	var names []string
	for _, host := range h.Hosts {
		names = append(names, host.Name)
	}
	switch {
	case slices.ContainsFunc(h.Receivers, func(r Receiver) bool { return r.Host == name }):
	case !slices.Contains(names, name):
		return usage.Errorf("the run has no host %q%s", name, spelling.Hint(name, names))
	case mustReceive:
		return usage.Errorf("host %q is not a receiver of any stream, so it lost nothing; name a host that joins a group, "+
			"or use --handoffs", name)
	}
	return nil
}

func (e *Explanation) addLosses(h *History, protocol string) {
	own := slices.DeleteFunc(h.Stretches(protocol), func(s Stretch) bool { return s.Host != e.Host })
	for _, s := range own {
		e.Lost += s.Packets
	}
	e.Stretches = append(append([]Stretch{}, e.Stretches...), own...)
	e.Causes = SumByCause(e.Stretches)
}

func (e *Explanation) addHandoffs(h *History, result measure.Result) {
	e.Handoffs = append([]ExplainedHandoff{}, e.Handoffs...)
	for i, handoff := range result.Handoffs {
		if handoff.Host != e.Host {
			continue
		}
		explained := ExplainedHandoff{result.Label(), handoff.At, handoff.From, handoff.To, handoff.Restore, measure.IsUnrestored(handoff), []Delay{}}
		if i < len(h.Delays) {
			explained.Delays = h.Delays[i]
		}
		e.Handoffs = append(e.Handoffs, explained)
	}
}
