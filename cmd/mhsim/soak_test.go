//go:build soak

package main

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/prometheus/procfs"

	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
)

var soakTime = flag.Duration("soak", 30*time.Minute, "how long the labs run")

const (
	// Each faultCycle has one cut link, one crash and one short membership of a new group.
	faultCycle = 20 * time.Second
	// growth is the factor by which usage in the last quarter of a run may exceed that in the second quarter.
	// It is above 1 because samples fall at any point of a cycle.
	growth = 1.1
)

const soakGrid = `
topology: {loss: 0.1%, generate: {kind: grid, rows: 3, cols: 3}}
radio: {gap: 20ms}
hosts:
  - {name: camera, mobility: {model: cell-walk, dwell: 3s}}
  - {name: server, kind: wired, at: r0}
  - {name: member0, kind: wired, at: r8, join: [239.1.1.1, "ff05::1"]}
  - {name: member, kind: linux, count: 7, join: [239.1.1.1, "ff05::1"], mobility: {model: cell-walk, dwell: 2s}}
streams:
  - {from: camera, group: 239.1.1.1, rate: 20}
  - {from: server, group: "ff05::1", rate: 20}
`

// The ad hoc stream is IPv6, because a node's UDP counters for IPv4 also count its router's control messages.
const soakAdHoc = `
topology: {adhoc: {width: 25m, height: 25m, connected: true}}
radio: {range: 18m}
hosts:
  - {name: r, count: 6, mobility: {model: random-waypoint, speed: 1m/s}}
  - {name: member, kind: linux, count: 5, join: ["ff05::1"], mobility: {model: random-waypoint, speed: 1m/s}}
streams:
  - {from: r1, group: "ff05::1", rate: 20}
`

// faultEvents crashes only r4 and r5, so that the other routers run long enough to show a leak.
// The last tenth of the run has no faults.
func faultEvents(cuts bool) string {
	links := []string{"r0, r1", "r1, r4", "r3, r4", "r4, r7", "r5, r8", "r7, r8"}
	var text strings.Builder
	text.WriteString("events:\n")
	for i := range int(*soakTime * 9 / 10 / faultCycle) {
		twice := func(from, to time.Duration, do, undo, what string) {
			start := time.Duration(i) * faultCycle
			fmt.Fprintf(&text, "  - {at: %v, %s: %s}\n  - {at: %v, %s: %[3]s}\n", start+from*time.Second, do, what, start+to*time.Second, undo)
		}
		if cuts {
			twice(1, 6, "cut", "heal", "["+links[i%len(links)]+"]")
		}
		twice(4, 7, "crash", "restart", fmt.Sprint("r", 4+i%2))
		twice(2, 12, "join", "leave", fmt.Sprintf("239.2.%d.%d, host: member1", i/256%256, i%256))
	}
	return text.String()
}

// TestLabSoak runs all its labs at once, so it needs a -parallel as large as their number.
func TestLabSoak(t *testing.T) {
	grid := soakGrid + faultEvents(true)
	scenarios := map[string]string{"lossless": "lossless: true" + grid, "mma": soakAdHoc + faultEvents(false)}
	for _, protocol := range protocols {
		scenarios[protocol] = promptly(protocol) + grid
	}
	for name, scenario := range scenarios {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rootShell(t).soak("name: soak\n" + scenario)
		})
	}
}

// buildLock lets one lab be built at a time, because building uses all cores.
var buildLock sync.Mutex

func (sh *shell) build(scenario string) inventory.Lab {
	buildLock.Lock()
	defer buildLock.Unlock()
	return decode[inventory.Lab](sh, sh.ok("up", sh.write("lab.yaml", scenario), "--json"))
}

func (sh *shell) soak(scenario string) {
	lab := sh.build(scenario)
	var samples []resourceUsage
	tick := time.NewTicker(*soakTime / 101) // The divisor is prime, so samples do not fall in step with the fault cycle.
	defer tick.Stop()
	for end := time.Now().Add(*soakTime); (<-tick.C).Before(end); {
		samples = append(samples, sh.resourceUsage(lab.PID))
	}
	quarter := len(samples) / 4
	sh.expectNoGrowth(samples[quarter:2*quarter], samples[3*quarter:])
	sh.expectReceiving()
}

// resourceUsage covers mhsim and the routers that never crash.
type resourceUsage struct{ routersKB, mhsimKB, descriptors, entries int }

func (sh *shell) resourceUsage(mhsim int) (h resourceUsage) {
	h.mhsimKB = sh.measureProcess(mhsim, &h)
	for _, node := range sh.nodes("soak") {
		if node.Kind == "router" && node.Name != "r4" && node.Name != "r5" {
			h.routersKB += sh.measureProcess(node.PID, &h)
		}
	}
	return h
}

// measureProcess adds a process's descriptors and map entries to h, and returns its anonymous memory.
func (sh *shell) measureProcess(pid int, h *resourceUsage) (kilobytes int) {
	process, err := procfs.NewProc(pid)
	must(sh, err)
	status, err := process.NewStatus()
	must(sh, err)
	descriptors, err := process.FileDescriptors()
	must(sh, err)
	h.descriptors += len(descriptors)
	for _, fd := range descriptors {
		h.entries += mapEntries(pid, fd)
	}
	return int(status.RssAnon / 1024)
}

// mapEntries counts the keys of a process's BPF hash map. Any other descriptor, or one that has just been closed, has none.
func mapEntries(pid int, fd uintptr) (entries int) {
	info, _ := os.ReadFile(fmt.Sprintf("/proc/%d/fdinfo/%d", pid, fd))
	var id ebpf.MapID
	if _, rest, isMap := strings.Cut(string(info), "map_id:"); isMap {
		_, _ = fmt.Sscan(rest, &id)
	}
	m, err := ebpf.NewMapFromID(id)
	if err != nil {
		return 0
	}
	defer m.Close()
	if !slices.Contains([]ebpf.MapType{ebpf.Hash, ebpf.LRUHash, ebpf.DevMapHash, ebpf.HashOfMaps}, m.Type()) {
		return 0
	}
	for key, _ := m.NextKeyBytes(nil); key != nil; key, _ = m.NextKeyBytes(key) {
		entries++
	}
	return entries
}

func (sh *shell) expectNoGrowth(early, late []resourceUsage) {
	for what, of := range map[string]func(resourceUsage) int{
		"kB in routers": func(h resourceUsage) int { return h.routersKB },
		"kB in mhsim":   func(h resourceUsage) int { return h.mhsimKB },
		"descriptors":   func(h resourceUsage) int { return h.descriptors },
		"map entries":   func(h resourceUsage) int { return h.entries },
	} {
		mean := func(samples []resourceUsage) (mean float64) {
			for _, h := range samples {
				mean += float64(of(h)) / float64(len(samples))
			}
			return mean
		}
		before, after := mean(early), mean(late)
		sh.Logf("%s: %.0f, then %.0f", what, before, after)
		if before == 0 || after > before*growth {
			sh.Errorf("%s: the usage is zero or has grown", what)
		}
	}
}

// expectReceiving waits until each member has read further datagrams, over both IPv4 and IPv6.
func (sh *shell) expectReceiving() {
	members := slices.DeleteFunc(sh.nodes("soak"), func(n inventory.Node) bool { return !strings.HasPrefix(n.Name, "member") })
	for _, member := range members {
		read := func() [][]string {
			return inDatagrams.FindAllStringSubmatch(sh.ok("exec", "soak", member.Name, "--", "cat", "/proc/self/net/snmp", "/proc/self/net/snmp6"), 2)
		}
		before := read()
		kerneltest.Eventually(sh, member.Name+" receives", func() bool {
			now := read()
			return now[0][1] != before[0][1] && now[1][1] != before[1][1]
		})
	}
	sh.Logf("%d members are receiving", len(members))
	if len(members) == 0 {
		sh.Fail()
	}
}
