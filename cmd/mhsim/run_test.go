package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/internal/app/config"
)

// A setup is a protocol on an engine.
type setup struct{ protocol, engine string }

// setups returns every protocol on the eBPF engine, and one of them on the userspace engine.
func setups() (all []setup) {
	for _, protocol := range protocols {
		all = append(all, setup{protocol, config.EBPF})
	}
	return append(all, setup{protocols[0], config.Userspace})
}

func TestEveryKindOfHostReachesEveryOther(t *testing.T) {
	t.Parallel()
	kinds := []string{"light", "linux", "wired"}
	scenario := "duration: 1s\ntopology: {generate: {kind: line, nodes: 3}}\nhosts:\n"
	streams := "streams:\n"
	for at, kind := range kinds {
		scenario += fmt.Sprintf("  - {name: %s, kind: %[1]s, at: r%d, join: [239.1.1.1, ff05::1:1]}\n", kind, at)
		// Both sizes make an IP packet of 1500 bytes.
		streams += fmt.Sprintf("  - {from: %s, group: 239.1.1.1, rate: 300, size: 1472}\n  - {from: %[1]s, group: ff05::1:1, rate: 300, size: 1452}\n", kind)
	}
	hops := map[string]float64{"light linux": 1, "linux light": 1, "linux wired": 1, "wired linux": 1, "light wired": 2, "wired light": 2}
	for _, on := range setups() {
		t.Run(on.protocol+"/"+on.engine, func(t *testing.T) {
			t.Parallel()
			result := rootShell(t).run(scenario+streams, "--protocol", on.protocol, "--engine", on.engine)
			if len(result.Receivers) != 12 || result.Protocol != on.protocol || result.Engine != on.engine {
				t.Fatalf("got %+v", result)
			}
			for _, r := range result.Receivers {
				if r.Expected != 300 || r.Delivered != 300 || r.Duplicates != 0 || *r.MeanHops != hops[r.Host+" "+r.Source] {
					t.Errorf("got %+v, with drops %v", r, result.Drops)
				}
			}
			// Each of the six streams crosses both links once. Under de Bruijn it may cross twice, as a router can hold two labels.
			least, most := uint64(3600), uint64(3600)
			if on.protocol == "debruijn" {
				most *= 2
			}
			// PIM-SM may still be switching to the sources' trees. Four streams then cross a link in registers too.
			if runsPIM(on.protocol) {
				most += 4 * 300
			}
			totals := result.Totals
			if totals.Sent != 1800 || totals.LinkTransmissions < least || totals.LinkTransmissions > most || totals.TreeChanges != 0 && !runsPIM(on.protocol) {
				t.Errorf("got %+v", totals)
			}
		})
	}
}

func TestFragmentsCrossATunnel(t *testing.T) {
	t.Parallel()
	onEngines(t, labEngines, fragmentsCrossATunnel)
}

func fragmentsCrossATunnel(t *testing.T, sh *shell, engine string) {
	result := sh.run(`
duration: 1s
topology: {generate: {kind: line, nodes: 3}, unicast_only: [r1, r2]}
hosts:
  - {name: camera, at: r0, kind: linux}
  - {name: laptop, at: r2, kind: linux, join: [239.1.1.1, ff05::1:1]}
streams:
  - {from: camera, group: 239.1.1.1, rate: 20, size: 9000}
  - {from: camera, group: ff05::1:1, rate: 20, size: 9000}
`, "--engine", engine)
	for _, r := range expectCount(t, result.Receivers, 2) {
		if r.Delivered != 20 || *r.MeanHops != 2 {
			t.Errorf("got %+v, with drops %v", r, result.Drops)
		}
	}
}

func TestHandoffs(t *testing.T) {
	t.Parallel()
	for _, on := range setups() {
		t.Run(on.protocol+"/"+on.engine, func(t *testing.T) {
			t.Parallel()
			result := rootShell(t).run(promptly(on.protocol)+`
duration: 1600ms
topology: {delay: 2ms, generate: {kind: star, leaves: 4}}
radio: {gap: 100ms}
hosts:
  - {name: camera, at: r1}
  - {name: desk, at: r1, join: [ff05::7]}
  - {name: far, at: r2, kind: wired, join: [ff05::7]}
  - {name: laptop, at: r2, kind: linux, join: [ff05::7]}
streams: [{from: camera, group: ff05::7}]
events:
  - {at: 200ms, move: laptop, to: r3}
  - {at: 900ms, move: laptop, to: r4}
`, "--engine", on.engine)
			expectCleanHandoffs(t, result)
			// Only replay recovers the packets of the radio gap. A handoff takes at least the round trip to the hub,
			// unless the new router floods or replays from its own retransmission cache.
			floor, replays := int64(4000), on.protocol == "debruijn"
			if on.protocol == "flood" || replays {
				floor = 0
			}
			for _, h := range expectCount(t, result.Handoffs, 2) {
				if *h.Restore < floor || (h.Lost == 0) != replays {
					t.Errorf("the handoff was faster than possible, or its loss does not fit the protocol: %+v", h)
				}
				p := h.Phases
				if *p.LinkUp < h.At+0.099 || *p.SignalSent > *p.TableWritten || *p.FirstForwarded < *p.SignalSent+floor || *p.FirstForwarded > *p.FirstDelivered || *p.FirstDelivered != *h.Restore {
					t.Errorf("phases out of order: %g s, then %d, %d, %d and %d µs", *p.LinkUp, *p.SignalSent, *p.TableWritten, *p.FirstForwarded, *p.FirstDelivered)
				}
			}
			keepsTree := slices.Contains([]string{"flood", "mom", "bidirectional-tunnel", "wang-huang"}, on.protocol)
			// The anchors of pmipv6 may still be switching to the source's tree when the run starts.
			if (result.Totals.TreeChanges == 0) != keepsTree && on.protocol != "pmipv6" || result.Totals.ControlMessages == 0 {
				t.Errorf("got %+v", result.Totals)
			}
		})
	}
}

func TestTheSeedDecidesWhichPacketsAreLost(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	lost := func(seed, engine string) int64 {
		result := sh.run(`
duration: 1s
topology: {links: [{ends: [a, b], loss: 20%, delay: 1ms, jitter: 500us}]}
hosts: [{name: camera, at: a}, {name: phone, at: b, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, rate: 1000}]
`, "--seed", seed, "--engine", engine)
		r := result.Receivers[0]
		if r.Lost < 150 || r.Lost > 250 || r.Reordered != 0 || r.Latency.P50 < 500 { // The mean is 200, and the limits are four standard deviations away.
			t.Errorf("got %+v", r)
		}
		return r.Lost
	}
	first := lost("1", "sim")
	for _, engine := range config.Engines {
		if again := lost("1", engine); again != first {
			t.Errorf("one seed lost %d packets in the simulator, and %d under %s", first, again, engine)
		}
	}
	if lost("2", "sim") == first {
		t.Errorf("another seed lost %d packets too", first)
	}
}

func TestStreamsRecoverFromFaults(t *testing.T) {
	t.Parallel()
	onEngines(t, allEngines, streamsRecoverFromFaults)
}

func streamsRecoverFromFaults(t *testing.T, sh *shell, engine string) {
	result := sh.run(`
duration: 4s
topology: {links: [[a, b], [b, c], [c, a], [c, d], [d, e]]}
hosts:
  - {name: camera, at: a}
  - {name: rerouted, at: b, join: [239.1.1.1]}
  - {name: behind, at: e, join: [239.1.1.1]}
  - {name: aside, at: c, join: [239.1.1.1]}
streams: [{from: camera, group: 239.1.1.1}]
events:
  - {at: 100ms, cut: [a, b]}
  - {at: 200ms, crash: d}
  - {at: 1200ms, restart: d}
  - {at: 2s, heal: [a, b]}
`, "--engine", engine)
	rerouted, behind, aside := result.Receivers[0], result.Receivers[1], result.Receivers[2]
	if hops := *rerouted.MeanHops; hops <= 1 || hops >= 2 || rerouted.Delivered <= 2100 || rerouted.Duplicates != 0 {
		t.Errorf("the stream did not go round the cut and come back: %+v, %g hops", rerouted, hops)
	}
	if behind.Lost == 0 || behind.Delivered <= 1200 || behind.Duplicates != 0 {
		t.Errorf("the stream did not stop with the crash and come back: %+v", behind)
	}
	if aside.Lost != 0 {
		t.Errorf("faults elsewhere cost packets: %+v", aside)
	}
}

func TestCapture(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	earlier := sh.write("lab-b.pcap", "an earlier run's")
	result := sh.run(`
duration: 1s
topology: {links: [[a, b]]}
hosts: [{name: camera, at: a}, {name: phone, at: b, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, rate: 100}]
`, "--pcap", "a,b", "--pcap", "b")
	if text, _ := os.ReadFile(filepath.Join(sh.dir, earlier)); string(text) != "an earlier run's" {
		t.Errorf("%s was overwritten", earlier)
	}
	const hellos = 2 // Each router may send these before the result starts counting.
	data, control := readCapture(sh, "lab-a-b.pcap")
	if counted := int(result.Totals.ControlMessages); data < 100 || counted == 0 || control < counted || control > counted+2*hellos {
		t.Errorf("the link's capture has %d data packets and %d messages; the result has %+v", data, control, result.Totals)
	}
	if data, _ := readCapture(sh, "lab-b.2.pcap"); data < 100 {
		t.Errorf("the cell's capture has %d data packets", data)
	}
}

func readCapture(sh *shell, name string) (data, control int) {
	file, err := os.Open(filepath.Join(sh.dir, name))
	must(sh, err)
	defer file.Close()
	reader, err := pcapgo.NewReader(file)
	must(sh, err)
	for packet := range gopacket.NewPacketSource(reader, reader.LinkType()).Packets() {
		if packet.NetworkLayer().NetworkFlow().Dst().String() == "239.1.1.1" {
			data++
		} else if udp, ok := packet.TransportLayer().(*layers.UDP); ok && udp.DstPort == controlplane.Port {
			control++
		}
	}
	return data, control
}

func TestLabsAndNodesWithAwkwardNames(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	name := "../my lab/$(é)"
	sh.ok("up", sh.write("lab.yaml", `
name: "`+name+`"
topology: {links: [["a very long name, one", "no"], ["a very long name, two", "no"], ["no", "東京"], ["no", "京都"]]}
hosts: [{name: "it's: #1", at: "no", kind: wired}, {name: "1.0", at: 東京}]
`))
	if got := sh.ok("move", name, "1.0", "a very long name, two"); !strings.Contains(got, "from 東京") {
		t.Errorf("got %q", got)
	}
	if got := sh.ok("exec", name, "no", "--", "vrouter", "show", "ports"); strings.Count(got, " up ") != 6 {
		t.Errorf("want four links, a LAN and a cell:\n%s", got)
	}
}
