package main

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/testbed"
)

// Most of the example's losses follow from the seed and from how many packets a channel has carried, and each timed
// event affects few of its receivers. So a stall of the machine moves the totals by much less than the 5% allowed.
func TestSimulatorAgreesWithTheLabOnEveryModel(t *testing.T) {
	t.Parallel()
	for name, handoff := range map[string]string{"gaps": "gap: [20ms, 200ms]", "overlaps": "overlap: 100ms"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sh := rootShell(t)
			must(t, os.CopyFS(sh.dir, os.DirFS("../../examples/every-model")))
			text, err := os.ReadFile(filepath.Join(sh.dir, "every-model.yaml"))
			must(t, err)
			before, after, found := strings.Cut(string(text), "gap: [20ms, 200ms]")
			if !found {
				t.Fatal("the example has other gaps")
			}
			sim, lab := sh.run(before+handoff+after, "--engine", "sim"), sh.run(before+handoff+after)
			for what, of := range map[string]func(testbed.Result) float64{
				"lost":                totalLost,
				"link_transmissions":  func(r testbed.Result) float64 { return float64(r.Totals.LinkTransmissions) },
				"radio_transmissions": func(r testbed.Result) float64 { return float64(r.Totals.RadioTransmissions) },
			} {
				t.Logf("%s: %g in the lab, %g in the simulator", what, of(lab), of(sim))
				if of(lab) == 0 || math.Abs(of(sim)-of(lab)) > 0.05*of(lab) {
					t.Errorf("%s differs by over 5%%", what)
				}
			}
		})
	}
}

func totalLost(r testbed.Result) (lost float64) {
	for _, receiver := range r.Receivers {
		lost += float64(receiver.Lost)
	}
	return lost
}

// Both relays of a diamond get each packet at once. Their frames last 780 ms, so they overlap even if one is late.
func TestHiddenRelaysCollide(t *testing.T) {
	t.Parallel()
	onEngines(t, allEngines, func(t *testing.T, sh *shell, engine string) {
		result := sh.run(`
duration: 4s
protocol: flood
topology: {adhoc: {width: 16m, height: 14m}}
radio: {range: 11m, rate: 15kbit, half_duplex: true, forwarding_jitter: 0}
hosts:
  - {name: source, position: [0, 7]}
  - {name: north, position: [8, 14], join: [239.1.1.1]}
  - {name: south, position: [8, 0], join: [239.1.1.1]}
  - {name: between, position: [16, 7], join: [239.1.1.1]}
streams: [{from: source, group: 239.1.1.1, rate: 0.5, size: 1400, start: 0s}]
`, "--engine", engine)
		for i, r := range expectCount(t, result.Receivers, 3) {
			if want := []int64{2, 2, 0}[i]; r.Expected != 2 || r.Delivered != want {
				t.Errorf("%s got %d of %d packets, want %d of 2", r.Host, r.Delivered, r.Expected, want)
			}
		}
	})
}
