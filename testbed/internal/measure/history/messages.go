package history

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/testbed/internal/engine/sim"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

const (
	// MaxMessages limits the messages that are recorded for one handoff.
	MaxMessages = 60
	// handoffWindow is how long after link-up an unprompted message of the host or its new router is still attributed to
	// the handoff.
	handoffWindow = 250 * time.Millisecond
)

// A Message is a control message between two routers, or between a router and a host. One whose From and To are the
// same router is a route write.
//
// Its times are in microseconds from link-up. Only routers record times, so Sent is nil for a message from a host.
// Received is nil for a message to a host, and for one that never arrived.
type Message struct {
	From     string `json:"from"`
	To       string `json:"to"`
	Sent     *int64 `json:"sent_us"`
	Received *int64 `json:"received_us"`
	Text     string `json:"text"`
}

// An exchange collects the messages of one handoff.
type exchange struct {
	measure.Absence
	host     scenario.HostID
	window   time.Duration // the handoffWindow, and the time that the registration may wait in the cell's queues
	messages []*Message
}

// A routerState is what the correlator remembers about one router.
type routerState struct {
	lastReceived time.Duration // when it last received a message
	respondingTo *exchange     // the handoff that caused that message, or nil
	lastHandoff  *exchange     // the latest handoff into one of its cells
}

// A correlator attributes the routers' messages and route writes to the handoffs that caused them. A router handles one
// event at a time, so whatever it does immediately after it receives a message is a response to that message.
type correlator struct {
	*attributor
	names        sim.Names
	peers        map[string]scenario.HostID // the hosts, by name and by address
	exchanges    []*exchange                // by handoff
	states       []routerState              // by router
	inFlight     map[messageKey][]sentMessage
	responseTime time.Duration // the longest that a response may follow the message that caused it
	lossTimeout  time.Duration // the time in flight, apart from queues, after which a message is taken to be lost
}

// A messageKey matches the note of a message's reception to the note of its transmission.
type messageKey struct{ from, to, text string }

// anyRouter is the addressee of a message that follows a routing header, since a router on its path may answer it.
const anyRouter = ""

// keyOf uses only the start of a long text, because the two notes of one message are truncated at different points.
func keyOf(from, to, text string) messageKey { return messageKey{from, to, text[:min(len(text), 500)]} }

type sentMessage struct {
	*Message
	exchange *exchange
	deadline time.Duration // after which it is taken to be lost
}

type routerNote struct {
	admin.Note
	router topology.Router
}

func (a *attributor) newCorrelator() *correlator {
	c := &correlator{
		attributor:  a,
		names:       sim.NamesOf(a.Plan),
		peers:       map[string]scenario.HostID{},
		exchanges:   make([]*exchange, len(a.result.Handoffs)),
		states:      make([]routerState, len(a.Graph.Routers)),
		inFlight:    map[messageKey][]sentMessage{},
		lossTimeout: 4*a.MaxDelay() + 20*time.Millisecond,
	}
	// A simulated router responds in no time. In a lab, a daemon may have to wait for a core.
	if late := a.result.Testbed.Lateness; late != nil && late.Max > 0 {
		c.responseTime = 10*time.Millisecond + time.Duration(late.Max)*time.Microsecond
		c.lossTimeout += 2 * c.responseTime
	}
	for id, host := range a.Identity {
		c.peers[host.Name] = scenario.HostID(id)
		c.peers[host.IPv4.String()] = scenario.HostID(id)
		for _, absence := range a.log.Absences[id] {
			c.exchanges[absence.Handoff] = a.newExchange(scenario.HostID(id), absence)
		}
	}
	return c
}

func (a *attributor) newExchange(host scenario.HostID, absence measure.Absence) *exchange {
	e := &exchange{Absence: absence, host: host, window: handoffWindow}
	if absence.Until != measure.Forever {
		e.window += a.holdupOn(challengedRegistration(absence)).Delay()
	}
	return e
}

// challengedRegistration lists the crossings of a registration that waited so long that the router challenged it: the
// registration, the challenge, and the answer.
func challengedRegistration(a measure.Absence) []crossing {
	up := crossing{measure.Channel{Kind: measure.Uplink, ID: int(a.Cell)}, a.Until}
	return []crossing{up, {measure.Channel{Kind: measure.Downlink, ID: int(a.Cell)}, a.Until}, up}
}

// addHandoffMessages fills in History.Dialogues.
func (a *attributor) addHandoffMessages() {
	c := a.newCorrelator()
	a.history.Dialogues = make([][]Message, len(c.exchanges))
	if len(c.exchanges) == 0 {
		return
	}
	for _, n := range a.sortedNotes() {
		switch n.Kind {
		case "receive":
			c.receive(n)
		case "send":
			c.send(n)
		case "route":
			if e := c.causeOf(n); e != nil {
				name := a.Graph.Routers[n.router]
				e.add(&Message{From: name, To: name, Sent: e.sinceLinkUp(n.Time), Text: "route " + n.Text})
			}
		}
	}
	for i, e := range c.exchanges {
		a.history.Dialogues[i] = []Message{}
		for _, m := range e.messages {
			m.Text = c.names.Substitute(m.Text)
			a.history.Dialogues[i] = append(a.history.Dialogues[i], *m)
		}
	}
}

// sortedNotes returns the notes of all routers in order of time. It adds a warning if some are missing.
func (b *builder) sortedNotes() (all []routerNote) {
	for r, notes := range b.log.Notes {
		for _, n := range notes {
			all = append(all, routerNote{n, topology.Router(r)})
		}
	}
	if r := slices.Index(b.log.Truncated, true); r >= 0 {
		b.warn("the message log of router %s is incomplete, so some handoffs lack messages", b.Graph.Routers[r])
	}
	slices.SortStableFunc(all, func(x, y routerNote) int { return cmp.Compare(x.Time, y.Time) })
	return all
}

// splitPeer parses a note of the form "from PEER: text" or "to PEER by ROUTER: text". A host's name may itself contain
// ": ", so each prefix that ends there is first looked up as a host.
func (c *correlator) splitPeer(line string) (peer, text string) {
	_, line, _ = strings.Cut(line, " ")
	for end := 0; ; end += len(": ") {
		i := strings.Index(line[end:], ": ")
		if i < 0 {
			break
		}
		end += i
		if _, isHost := c.peers[line[:end]]; isHost {
			return line[:end], line[end+len(": "):]
		}
	}
	address, text, _ := strings.Cut(line, ": ")
	address, _, _ = strings.Cut(address, " by ")
	return cmp.Or(c.names[address], address), text
}

// receive handles a router's note that it received a message, and finds the handoff that the router now responds to.
func (c *correlator) receive(n routerNote) {
	r := &c.states[n.router]
	r.lastReceived = n.Time
	r.respondingTo = nil
	to := c.Graph.Routers[n.router]
	from, text := c.splitPeer(n.Text)
	if host, ok := c.peers[from]; ok {
		if e := c.recentHandoff(host, n); e != nil {
			r.respondingTo = e
			r.lastHandoff = e
			e.add(&Message{From: from, To: to, Received: e.sinceLinkUp(n.Time), Text: text})
		}
		return
	}
	for _, addressee := range []string{to, c.names["255.255.255.255"], anyRouter} { // by unicast, broadcast or routing header
		key := keyOf(from, addressee, text)
		candidates := slices.DeleteFunc(c.inFlight[key], func(m sentMessage) bool { return n.Time > m.deadline })
		if len(candidates) == 0 {
			delete(c.inFlight, key)
			continue
		}
		oldest := candidates[0]
		c.inFlight[key] = candidates[1:]
		oldest.To = to
		oldest.Received = oldest.exchange.sinceLinkUp(n.Time)
		r.respondingTo = oldest.exchange
		return
	}
}

// recentHandoff returns the handoff that has just brought a host to the router that wrote a note, or nil.
func (c *correlator) recentHandoff(host scenario.HostID, n routerNote) *exchange {
	handoffs := c.handoffsBy(host, n.Time)
	if handoffs == 0 {
		return nil
	}
	e := c.exchanges[c.log.Absences[host][handoffs-1].Handoff]
	if !e.isRecent(n.Time-c.radioAt(e.Cell, e.Until).Up.Delay) || c.Cells[e.Cell].Router != n.router {
		return nil
	}
	return e
}

// send handles a router's note that it sent a message. It ignores messages to hosts other than the one that moved.
func (c *correlator) send(n routerNote) {
	e := c.causeOf(n)
	if e == nil {
		return
	}
	to, text := c.splitPeer(n.Text)
	if host, ok := c.peers[to]; ok && host != e.host {
		return
	}
	m := &Message{From: c.Graph.Routers[n.router], To: to, Sent: e.sinceLinkUp(n.Time), Text: text}
	if added := e.add(m); added {
		deadline := n.Time + c.lossTimeout
		if addressee, ok := c.routers[to]; ok {
			held := c.holdupOn(c.linksBetween(n.router, addressee, n.Time)).Delay()
			deadline += held + held/10 // the queues are only sampled
		}
		if peer, _, _ := strings.Cut(n.Text, ": "); strings.Contains(peer, " by ") {
			to = anyRouter
		}
		key := keyOf(m.From, to, text)
		c.inFlight[key] = append(c.inFlight[key], sentMessage{m, e, deadline})
	}
}

// causeOf returns the handoff that caused a router to send a message or write a route, or nil.
func (c *correlator) causeOf(n routerNote) *exchange {
	r := &c.states[n.router]
	if n.Time-r.lastReceived <= c.responseTime {
		return r.respondingTo
	}
	if r.lastHandoff == nil || !r.lastHandoff.isRecent(n.Time) {
		return nil
	}
	// A timer caused it, soon after a handoff. If it has the IPv4 address of another receiver, it is that one's refresh.
	for _, word := range strings.FieldsFunc(n.Text, func(char rune) bool { return char != '.' && (char < '0' || char > '9') }) {
		host, isHost := c.peers[word]
		if isHost && strings.Contains(word, ".") && host != r.lastHandoff.host && !c.isSource(host) {
			return nil
		}
	}
	return r.lastHandoff
}

func (b *builder) isSource(host scenario.HostID) bool {
	return slices.ContainsFunc(b.Streams, func(st scenario.Stream) bool { return st.From == host })
}

// isRecent reports whether a time is within the window after link-up.
func (e *exchange) isRecent(at time.Duration) bool {
	return e.Until <= at && at-e.Until <= e.window
}

func (e *exchange) sinceLinkUp(at time.Duration) *int64 { return new((at - e.Until).Microseconds()) }

// add appends a message, unless the exchange has MaxMessages already.
func (e *exchange) add(m *Message) (added bool) {
	if len(e.messages) >= MaxMessages {
		return false
	}
	e.messages = append(e.messages, m)
	return true
}
