package scenario

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// onGlobe returns the start of a topology whose links span a quarter of a meridian, and 2° of the equator across the
// date line. The third leads to a node without coordinates.
func onGlobe(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "globe.gml")
	err := os.WriteFile(path, []byte(`graph [
		node [id pole lat 90 lon 0] node [id east lat 0 lon 179] node [id west lat 0 lon -179] node [id lost]
		edge [source pole target east] edge [source east target west] edge [source west target lost] ]`), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	return "topology: {file: " + path + ", "
}

func TestGeographicDelays(t *testing.T) {
	const quarter, twoDegrees = 50038 * time.Microsecond, 1112 * time.Microsecond // of 40,030 km, at 200 km/ms
	for keys, want := range map[string][]time.Duration{
		"delay: geographic, fallback_delay: 3ms}":                                              {quarter, twoDegrees, 3 * ms},
		"delay: Geographic, links: [{ends: [lost, west], delay: 7ms}, [west, pole]]}":          {quarter, twoDegrees, 7 * ms, quarter},
		"delay: geographic, fallback_delay: 0, links: [{ends: [pole, east], loss: 1%}]}":       {quarter, twoDegrees, 0},
		"delay: geographic, fallback_delay: 1s, links: [{ends: [pole, east], delay: 0.001s}]}": {ms, twoDegrees, time.Second},
	} {
		var got []time.Duration
		for _, link := range mustParse(t, onGlobe(t)+keys).Graph.Links {
			got = append(got, link.Delay)
		}
		expectEqual(t, got, want)
	}
}

func TestLinksChangeAGeneratedTopology(t *testing.T) {
	s := mustParse(t, `topology: {generate: {kind: line, nodes: 3}, delay: 2ms, metric: delay,
  links: [{ends: [r1, r0], loss: 1%, reverse: {rate: 1Mbit}}, {ends: [r0, r2], reverse: {delay: 5ms}}]}`)
	expectEqual(t, s.Graph.Links, []topology.Link{
		{Ends: [2]topology.Router{0, 1}, Quality: topology.Quality{Delay: 2 * ms, Loss: 0.01, Rate: 1e6}, Reverse: &topology.Quality{Delay: 2 * ms, Loss: 0.01}},
		{Ends: [2]topology.Router{1, 2}, Quality: topology.Quality{Delay: 2 * ms}},
		{Ends: [2]topology.Router{0, 2}, Quality: topology.Quality{Delay: 2 * ms}, Reverse: &topology.Quality{Delay: 5 * ms}},
	})
	paths := s.Graph.Paths(nil)
	expectEqual(t, paths[0][2], topology.Path{Link: 2, Next: 2, Hops: 1, Delay: 2 * ms})
	expectEqual(t, paths[2][0], topology.Path{Link: 1, Next: 1, Hops: 2, Delay: 4 * ms})
}

func TestRefusedLinks(t *testing.T) {
	expectRefusals(t, onGlobe(t), map[string]string{
		"delay: geographic}": `the file gives "lost" no latitude and longitude`,
		"delay: geografic}":  `did you mean "geographic"?`,
		"delay: geographic, fallback_delay: 2ms, jitter: 2ms}":   `more than the delay of 1.112ms from "east" to "west"`,
		"fallback_delay: 1ms}":                                   `under "delay: geographic"`,
		"metric: dealy}":                                         `did you mean "delay"?`,
		"links: [[pole, wets]]}":                                 `unknown router "wets" (did you mean "west"?)`,
		"links: [[pole, east], [east, pole]]}":                   "linked twice",
		"links: [{ends: [pole, east], reverse: {jitter: 1ms}}]}": `from "east" to "pole"`,
		"links: [{ends: [pole, east], reverse: {los: 1%}}]}":     `did you mean "loss"?`,
	})
	expectRefusals(t, "", map[string]string{
		"topology: {links: [[a, b]], delay: geographic}":            "needs a topology file whose nodes have a latitude",
		"topology: {adhoc: {width: 1m, height: 1m}, metric: delay}": `no "metric" here`,
	})
}

func TestRefusedLinkEvents(t *testing.T) {
	expectRefusals(t, network+"events: ", map[string]string{
		"[{at: 1s, link: [west, hub]}]":                                                                 "needs at least one of delay, jitter",
		"[{at: 1s, link: [west, east], delay: 1ms}]":                                                    `no link joins "west" to "east"`,
		"[{at: 1s, link: [west, hub], reverse: {delay: 1}}]":                                            "delay needs a unit",
		"[{at: 1s, link: [west, hub], detect: 1s}]":                                                     `unknown key "detect"`,
		"[{at: 1s, cut: [west, hub], detect: -1s}]":                                                     "detect",
		"[{at: 1s, cut: [west, hub], detect: 1s}, {at: 3s, cut: [hub, west]}]":                          "at 3s, the link between \"west\" and \"hub\" is already cut",
		"[{at: 2s, link: [west, hub], delay: 0}, {at: 1s, link: [west, hub], delay: 2ms, jitter: 1ms}]": "at 2s, a jitter of 1ms is more than the delay of 0s",
	})
}
