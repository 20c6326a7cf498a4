package scenario

import (
	"github.com/google/jsonschema-go/jsonschema"

	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/internal/packet/overlay"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// Schema returns a JSON Schema of the scenario format, for editors. It accepts every valid scenario and also some
// invalid ones, because it cannot tell which names exist or which keys go together.
func Schema(protocols catalog.Catalog) *jsonschema.Schema {
	s := object(
		key("format", "The version of the scenario format", aCount(1, newestFormat)),
		key("name", "The name of the lab; by default, the name of the file", aName()),
		key("seed", "The seed of every random choice", aCount(0, yamlfile.Unbounded)),
		key("duration", "The time at which the streams stop", aTime()),
		key("protocol", "The name of a protocol, or a mapping with its name and settings", either(aChoice(protocols.Names()...), protocolSchema(protocols))),
		key("lossless", "Retransmit the packets that hosts miss", aSwitch()),
		key("anticipate", "Prepare a host's next router, once the radio's notice or overlap has named it", aSwitch()),
		required("topology", "The routers and their links", topologySchema()),
		key("cells", "A layout or a list of cells; by default, each router has one cell", either(layoutSchema(), listOf(cellSchema))),
		key("radio", "The wireless link between a router and the hosts in its cells", radioSchema()),
		key("messages", "Faults that the simulator injects into control messages", messagesSchema()),
		key("hosts", "The hosts", listOf(hostSchema)),
		key("streams", "Flows of UDP datagrams", listOf(streamSchema)),
		key("programs", "Commands that a lab runs in its hosts", listOf(programSchema)),
		key("events", "Scripted moves, joins, leaves and failures", listOf(eventSchema)),
	)
	s.Schema = "http://json-schema.org/draft-07/schema#"
	s.Title = "A roamtree scenario"
	return s
}

func topologySchema() *schema {
	link := func() *schema {
		return either(aPair(aName), withQualitySchema(required("ends", "The two routers", aPair(aName)), reverseSchema()))
	}
	s := withQualitySchema(
		key("links", "Pairs of routers, which change or add to the links of a file or a generator; a link may override the topology's delay, jitter, loss, rate and queue", listOf(link)),
		key("routers", "Routers that no link mentions", listOf(aName)),
		key("file", "A GraphML, GML or containerlab file", aName()),
		key("generate", "A regular or random network", generatorSchema()),
		key("adhoc", "An ad hoc network, which has only hosts and no fixed routers", object(
			required("width", "The width of the area", aLength()),
			required("height", "The height of the area", aLength()),
			key("connected", "Redraw the random positions until the network is connected", aSwitch()),
		)),
		key("unicast_only", "Routers that neither join nor relay trees", listOf(aName)),
		key("metric", "What unicast routes minimise", aChoice(metrics...)),
		key("fallback_delay", "With geographic delays: the delay of a link with an end that has no coordinates", aTime()),
	)
	s.Properties["delay"] = key("delay", "The one-way delay, or geographic to derive it from the file's coordinates", either(aTime(), aChoice(geographic))).value
	return s
}

func reverseSchema() property {
	return key("reverse", "What differs from the second router to the first", withQualitySchema())
}

func withQualitySchema(own ...property) *schema {
	return object(append(own,
		key("delay", "The one-way delay", aTime()),
		key("jitter", "The most by which a packet's delay differs from the delay", aTime()),
		key("loss", "The probability that a packet is dropped, or a mapping for loss in bursts", either(aPercentage(), object(
			key("mean", "The share of packets that are dropped", aPercentage()),
			key("burst", "The mean number of packets in a burst", aQuantity("8", burstUnits...)),
		))),
		key("rate", "A bit rate, or 0 for no limit", aQuantity("10Mbit", bitRateUnits...)),
		key("queue", "How many packets may wait behind the rate", aCount(1, maxQueue, "packets")),
	)...)
}

func generatorSchema() *schema {
	return object(
		required("kind", "The shape of the network", aChoice(generators...)),
		key("nodes", "line, ring, star, waxman, degree-mesh: the number of routers", aCount(1, topology.MaxRouters)),
		key("routers", "The same as nodes", aCount(1, topology.MaxRouters)),
		key("leaves", "star: the number of routers other than the hub", aCount(1, MaxPorts)),
		key("rows", "grid, random-mesh: the number of rows", aCount(1, topology.MaxRouters)),
		key("cols", "grid, random-mesh: the number of routers in a row", aCount(1, topology.MaxRouters)),
		key("depth", "tree: the number of links from the root to a leaf", aCount(1, topology.MaxRouters)),
		key("fanout", "tree: the number of children of a router", aCount(1, topology.MaxRouters)),
		key("alpha", "waxman: how slowly the probability of a link falls with distance", aNumber()),
		key("beta", "waxman: the probability of a link at distance 0", aNumber()),
		key("digits", "debruijn: the length of a label", aCount(1, yamlfile.Unbounded)),
		key("degree", "debruijn: a power of two", aCount(2, overlay.MaxLabels)),
	)
}

func layoutSchema() *schema {
	return object(
		key("layout", "How cells cover the plane", aChoice(layouts...)),
		key("per_router", "1, 4, 9, … squares, or 1, 7, 19, … hexagons", aCount(1, MaxPorts)),
		key("spacing", "The distance between neighbouring cells", aLength()),
		key("cols", "The number of routers in a row", aCount(1, topology.MaxRouters)),
	)
}

func cellSchema() *schema {
	return object(
		key("name", "The cell's name", aName()),
		required("router", "The router that it belongs to", aName()),
		key("neighbours", "The adjacent cells", listOf(aName)),
		key("position", "[x, y]", aPoint()),
	)
}

func radioSchema() *schema {
	return withQualitySchema(
		key("gap", "How long a host is disconnected during a handoff: one time, or [minimum, maximum]", either(aTime(), aPair(aTime))),
		key("overlap", "In place of a gap: how long a host goes on hearing its old cell", aTime()),
		key("notice", "How long before a move a host knows its next cell", aTime()),
		key("wrong_guesses", "The share of notices that name another cell", aPercentage()),
		key("range", "How far a radio reaches", aLength()),
		halfDuplexKey(), uplinkKey(),
		key("forwarding_jitter", "The longest that a half-duplex ad hoc node holds a broadcast back, in airtimes of that frame", aQuantity("8", airtimeUnits...)),
		key("cells", "What differs in a cell, or in all of a router's, by its name", &schema{
			Types: []string{"object", "null"}, AdditionalProperties: withQualitySchema(halfDuplexKey(), uplinkKey()),
		}),
		key("hysteresis", "How much nearer another cell must be to cause a handoff", aLength()),
	)
}

func halfDuplexKey() property {
	return key("half_duplex", "All senders share the airtime; in an ad hoc network, they also collide", aSwitch())
}

func uplinkKey() property {
	return key("reverse", "What differs from the hosts to their router", withQualitySchema())
}

func messagesSchema() *schema {
	return object(
		key("lost", "The probability that a control message is lost", aPercentage()),
		key("doubled", "The probability that a control message is duplicated", aPercentage()),
		key("reordered", "The probability that a control message is delayed, so that others overtake it", aPercentage()),
		key("late", "The longest extra delay of a duplicate or a reordered message", aTime()),
		key("until", "When these faults end", aTime()),
	)
}

func hostSchema() *schema {
	return object(
		required("name", "The host's name", aName()),
		key("count", "Creates this many hosts, numbered from 1", aCount(1, MaxHosts)),
		key("at", "The router or cell where the host starts; that router is also its home", aName()),
		key("position", "[x, y]: the position where the host starts", aPoint()),
		key("kind", "How the host is implemented", aChoice(kinds...)),
		key("netns", "external: the path of its network namespace, such as /run/netns/box", aName()),
		key("join", "The groups that the host is a member of at time 0", listOf(aGroup)),
		key("mobility", "A model of movement, or a trace", mobilitySchema()),
	)
}

func mobilitySchema() *schema {
	aSpeed := func() *schema { return aQuantity("5m/s", speedUnits...) }
	return object(
		key("model", "How the host moves", aChoice(modelNames...)),
		key("dwell", "cell-walk: the time between moves", aTime()),
		key("speed", "One speed, or [minimum, maximum]", either(aSpeed(), aPair(aSpeed))),
		key("pause", "The pause after each trip: one time, or [minimum, maximum]", either(aTime(), aPair(aTime))),
		key("area", "The rectangle in which the host moves", object(
			required("width", "The width of the area", aLength()),
			required("height", "The height of the area", aLength()),
			key("corner", "[x, y]: the corner with the smallest coordinates", aPoint()),
		)),
		key("interval", "The time between changes of speed and direction", aTime()),
		key("alpha", "gauss-markov: from 0, no memory, to 1, a straight line", aNumber()),
		key("speed_deviation", "gauss-markov: the speed's standard deviation", aSpeed()),
		key("direction_deviation", "gauss-markov: the direction's standard deviation", aQuantity("45deg", angleUnits...)),
		key("block", "manhattan: the distance between streets", aLength()),
		key("turn", "manhattan: the probability of a turn at an intersection", aNumber()),
		key("trace", "An ns-2 or BonnMotion file", aName()),
		key("nodes", "The numbers of the trace's nodes to follow", listOf(func() *schema { return aCount(0, yamlfile.Unbounded) })),
		key("time_scale", "Multiplies the trace's times", aNumber()),
		key("offset", "[x, y]: an offset that is added to the trace's positions", aPoint()),
	)
}

func streamSchema() *schema {
	return object(
		required("from", "The host that sends", aName()),
		required("group", "A multicast address", aGroup()),
		key("rate", "Datagrams per second, or bits of payload per second", either(aQuantity("1000", packetRateUnits...), aQuantity("4Mbit", bitRateUnits...))),
		key("size", "Bytes of payload", aCount(MinStreamSize, maxIPLength-udpHeader, payloadUnits...)),
		key("start", "When the first datagram is sent; by default, the seed picks a time within the first interval", aTime()),
		key("stop", "When the stream stops; by default, at the duration", aTime()),
		key("pattern", "How the datagrams are spread over time", patternSchema()),
	)
}

func eventSchema() *schema {
	return withQualitySchema(
		required("at", "When it happens", aTime()),
		key("move", "The host that moves", aName()),
		key("to", "Where it moves: a router or cell, or [x, y] in an ad hoc network", either(aName(), aPoint())),
		key("gap", "The gap of this move, in place of the radio's gap or overlap", aTime()),
		key("join", "The groups that the host joins", listOf(aGroup)),
		key("leave", "The groups that the host leaves", listOf(aGroup)),
		key("host", "The host that joins or leaves", aName()),
		key("cell", "The cell whose quality changes, or a router for all its cells", aName()),
		key("cut", "The link that goes down", aPair(aName)),
		key("detect", "Makes a cut silent: carriers stay up, and unicast routes change after this long", aTime()),
		key("link", "The link whose delay, jitter, loss, rate or queue changes", aPair(aName)),
		key("reverse", "What differs from a link's second router to its first, or from a cell's hosts to its router", withQualitySchema()),
		key("heal", "The link that comes back", aPair(aName)),
		key("crash", "The router that loses its power", aName()),
		key("restart", "The router that starts again", aName()),
	)
}
