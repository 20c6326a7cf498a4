package testnet

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/dataplane"
)

type line struct {
	at                time.Duration
	who, kind, detail string
}

func (n *Net) record(who, kind, detail string) {
	n.transcript = append(n.transcript, line{n.now - n.mark, who, kind, detail})
}

// describe writes a route as in "a tunnel -> b cell tunnel:c".
func (n *Net) describe(route dataplane.Route) string {
	var words []string
	for _, port := range route.From {
		words = append(words, string(port))
	}
	if route.FromTunnels {
		words = append(words, "tunnel")
	}
	words = append(words, "->")
	for _, port := range route.To {
		words = append(words, string(port))
	}
	for _, r := range n.routers {
		if slices.Contains(route.Tunnels, r.address) {
			words = append(words, "tunnel:"+r.name)
		}
	}
	return strings.Join(words, " ")
}

// Transcript is what has happened since Mark: all of it, or the given kinds of
// message, "route" and "overlap". A message has the time at which it was sent.
func (n *Net) Transcript(kinds ...string) string {
	var text strings.Builder
	for _, l := range n.transcript {
		if len(kinds) == 0 || slices.Contains(kinds, l.kind) {
			fmt.Fprintf(&text, "%gms %s %s %s\n", float64(l.at)/float64(time.Millisecond), l.who, l.kind, l.detail)
		}
	}
	return text.String()
}

// Expect compares the Transcript, leaving aside spacing and comments after #.
func (n *Net) Expect(want string, kinds ...string) {
	n.t.Helper()
	n.compare("transcript", n.Transcript(kinds...), want)
}

// ExpectRoutes compares all routes, as lines like "b: a -> c cell", in order of router and flow.
func (n *Net) ExpectRoutes(want string) {
	n.t.Helper()
	var got strings.Builder
	for _, r := range n.routers {
		for _, flow := range slices.SortedFunc(maps.Keys(r.table.routes), dataplane.Flow.Compare) {
			fmt.Fprintf(&got, "%s: %s\n", r.name, n.describe(r.table.routes[flow].Route))
		}
	}
	n.compare("routes", got.String(), want)
}

// ExpectNothingLeft checks that no router has a route, a host or a running timer, and so no lease or request.
func (n *Net) ExpectNothingLeft() {
	n.t.Helper()
	n.ExpectRoutes("")
	for _, r := range n.routers {
		if _, busy := r.timers.Next(); busy || len(r.Hosts())+len(r.Groups()) > 0 {
			n.t.Errorf("%s still has state: timers %t, hosts %v, groups %v", r.name, busy, r.Hosts(), r.Groups())
		}
	}
}

func (n *Net) compare(what, got, want string) {
	n.t.Helper()
	if got, want = tidy(got), tidy(want); got != want {
		n.t.Errorf("%s:\n%s\nwant:\n%s", what, got, want)
	}
}

func tidy(text string) string {
	var lines []string
	for l := range strings.Lines(text) {
		l, _, _ = strings.Cut(l, "#")
		if words := strings.Fields(l); len(words) > 0 {
			lines = append(lines, strings.Join(words, " "))
		}
	}
	return strings.Join(lines, "\n")
}
