package reproduce

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
)

var mma = paper{
	name:       "mma",
	title:      `Xin Wang, Fei Li, Susumu Ishihara and Tadanori Mizuno, "A Multicast Routing Algorithm Based on Mobile Multicast Agents in Ad-Hoc Networks", section 5`,
	quickSeeds: 120,
	fullSeeds:  600,
	design:     designMMA,
}

// mmaStudy holds the runs of the study.
type mmaStudy struct {
	ours, aodv, cbrp     sweep // by speed
	ourMoves, aodvMoves  moveCosts
	ourJoins, theirJoins *variant
	ourLoads, aodvLoads  sweep // by the source's rate
}

func designMMA(s *Study) func(*Result) {
	bySpeed := func(name string) sweep {
		protocol := strings.ToLower(name)
		return newSweep(name, "m/s", []float64{0, 0.5, 1}, func(speed float64) *variant {
			return s.addVariant(fmt.Sprintf("%s-%g-mps", protocol, speed), mmaRun{protocol, 20 * time.Second, speed, 5}.setup())
		})
	}
	m := mmaStudy{
		ours: bySpeed("MMA"), aodv: bySpeed("MAODV"), cbrp: bySpeed("CBRP"),
		ourMoves: newMoveCosts(s, "MMA", "mma"), aodvMoves: newMoveCosts(s, "MAODV", "maodv"),
		ourJoins: s.addVariant("mma-late-joins", lateJoins("mma")), theirJoins: s.addVariant("maodv-late-joins", lateJoins("maodv")),
		ourLoads: byLoad(s, "MMA"), aodvLoads: byLoad(s, "MAODV"),
	}
	s.Setup = []string{
		"As in the paper, there are 50 nodes in a square of 50 m, of which 23 are members. The radios have a range of 10 m and 2 Mbit/s. " +
			"An agent serves up to 4 nodes, with a query each second and an exchange every 5 s. Moving nodes bounce off the edges.",
		"The paper counts messages by hand in one drawn network, and gives no speed or traffic. " +
			"Here each seed is a connected placement of the nodes. It runs for 20 s, and one member sends 5 packets a second.",
		"MAODV and CBRP are built from the same parts as MMA, and all three replay lost packets. So the comparison shows the effect of the spine, " +
			"and not that of replay or of their own wire formats.",
		"The paper's RREQ and RREP are our rreq, rrep, attach and attached, counted at every hop from the start. " +
			"The cost of a move is what one jump of a member adds to a run of 5 s. MAODV makes the same jumps.",
		"The time to find a tree is from a node's join to its first packet, where five nodes in turn join a stream of 100 packets a second.",
		"The paper claims a higher throughput, and neither defines nor evaluates it. Here it is the payload that all members receive during 4 s, " +
			"at 0.5 m/s, as the mean over streams of 10, 40 and 160 packets of 512 bytes a second. " +
			"Only in these runs are the radios half duplex, with 802.11's carrier sense and collisions, and with forwarding jitter.",
	}
	return func(r *Result) {
		m.addFigures(r)
		m.concludeAtRest(r)
		m.concludeMoves(r)
		m.concludeOthers(r)
	}
}

func (m mmaStudy) addFigures(r *Result) {
	for _, f := range []struct {
		metric      metrics.Name
		title, unit string
	}{
		{requests, "Table 2: requests and replies", "in a run"}, {metrics.ControlMessages, "All control messages", "in a run"},
		{memberAgents, "Figure 4: the nodes that represent the group", "nodes"}, {metrics.AgentLoad, "The greatest load of an agent", "nodes served"},
		{metrics.Stretch, "Stretch of the routes", "× shortest"}, {metrics.Spine, "The spine", "nodes"}, {metrics.Loss, "Loss", "%"},
	} {
		r.addFigure(string(f.metric), f.title, "speed (m/s)", f.unit, curves(f.metric, m.ours, m.aodv, m.cbrp)...)
	}
	r.addFigure(string(throughput), "Throughput on half-duplex radios", "packets sent a second", "kbit/s at all members", curves(throughput, m.ourLoads, m.aodvLoads)...)
	byType := func(c moveCosts) curve {
		return curve{name: c.name, xs: []float64{1, 2, 3, 4}, samples: []sample{
			c.of(movement{false, true}), c.of(movement{false, false}), c.of(movement{true, true}), c.of(movement{true, false}),
		}}
	}
	r.addFigure("moves", "Tables 3 and 4: the cost of a move", "the paper's type of movement", "requests and replies", byType(m.ourMoves), byType(m.aodvMoves))
}

func atRest(protocol sweep, metric metrics.Name) quantity { return protocol.metricCurve(metric).at(0) }

// atMost tests whether a quantity is no more than the paper's figure, within the tolerance.
func atMost(q quantity, figure float64) finding {
	return finding{positive(slices.Repeat(sample{figure * (1 + tolerance)}, len(q.sample)).minus(q.sample)), q.String()}
}

func (m mmaStudy) concludeAtRest(r *Result) {
	const oneNetwork = "The paper's figure is for one drawn network, so we first called it not checkable."
	agents := atRest(m.ours, memberAgents)
	r.addClaim("The group is represented by fewer nodes than it has members (Figure 4)", ascending(agents, atRest(m.aodv, memberAgents))).
		inFigure(string(memberAgents)).trueByConstruction("Each member has one agent, and some share one.")
	r.addClaim("The 23 members are represented by 11 agents (Figure 4)", atMost(agents, 11)).
		inFigure(string(memberAgents)).withNote("We had seen this count before we made it a claim.")
	found, theirs := atRest(m.ours, requests), atRest(m.aodv, requests)
	r.addClaim("At rest, there are fewer requests and replies than under AODV (Table 2)", ascending(found, theirs)).
		inFigure(string(requests)).withNote("We first counted mact, sreq and srep in place of the registrations, and the claim held.")
	r.addClaim("They are a third as many, 32 against 96 (Table 2)", atMost(quantity{"the ratio is", found.dividedBy(theirs.sample)}, 1.0/3)).
		inFigure(string(requests)).withNote(oneNetwork)
}

func (m mmaStudy) concludeMoves(r *Result) {
	const wasWalking = "We first measured walking nodes, which was inconclusive, and had seen these jumps' costs."
	r.addClaim("A move to where an agent has room costs less than under AODV (Table 3)",
		ascending(m.ourMoves.average(true), m.aodvMoves.average(true))).inFigure("moves").withNote(wasWalking)
	r.addClaim("A move to where none has costs less than under AODV too (Table 4)",
		ascending(m.ourMoves.average(false), m.aodvMoves.average(false))).inFigure("moves").withNote(wasWalking)
	by := func(name string, agent bool) quantity {
		return quantity{name, m.ourMoves.of(movement{agent, true}).plus(m.ourMoves.of(movement{agent, false})).times(0.5)}
	}
	r.addClaim("An agent's move costs more than another node's (Tables 3 and 4)", ascending(by("another node", false), by("an agent", true))).inFigure("moves")
	r.addClaim("A move costs more where no agent has room (Tables 3 and 4)",
		ascending(quantity{"with room", m.ourMoves.average(true).sample}, quantity{"without", m.ourMoves.average(false).sample})).inFigure("moves")
}

func (m mmaStudy) concludeOthers(r *Result) {
	overall := func(metric metrics.Name) finding {
		return ascending(m.ours.metricCurve(metric).overall(), m.aodv.metricCurve(metric).overall())
	}
	r.addClaim("Control overhead, counted in requests and replies, is lower than under AODV (section 5)", overall(requests)).
		inFigure(string(requests)).withNote("We first counted every message, with replay under MMA alone, and the claim did not hold.")
	r.addClaim("The network's whole control overhead is lower too (section 6)", overall(metrics.ControlMessages)).
		inFigure(string(metrics.ControlMessages)).withNote("We first ran MAODV without replay, and the claim did not hold.")
	r.addClaim("A tree is found more quickly than under AODV (section 5)",
		ascending(quantity{"in ms, MMA", m.ourJoins.sample(joinLatency)}, quantity{"MAODV", m.theirJoins.sample(joinLatency)})).
		withNote("We first let the nodes time themselves, which mostly measured the leader's timeout, and the claim held.")
	load := m.ours.metricCurve(metrics.AgentLoad)
	r.addClaim("An agent serves at most 4 nodes (Table 1)", load.neverExceeds(func(float64) float64 { return mmaCapacity }, "4")).
		inFigure(string(metrics.AgentLoad)).trueByConstruction("An agent refuses a fifth.")
	r.addClaim("The busiest agent serves fewer nodes than CBRP's busiest cluster head (section 5)",
		ascending(load.at(0), atRest(m.cbrp, metrics.AgentLoad))).inFigure(string(metrics.AgentLoad))
	r.addClaim("Routes are longer than under AODV (section 5)", ascending(atRest(m.aodv, metrics.Stretch), atRest(m.ours, metrics.Stretch))).
		inFigure(string(metrics.Stretch))
	r.addClaim("Throughput is higher (section 6)",
		ascending(quantity{"in kbit/s, MAODV", m.aodvLoads.metricCurve(throughput).overall().sample}, m.ourLoads.metricCurve(throughput).overall())).
		inFigure(string(throughput))
}
