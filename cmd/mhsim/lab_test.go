package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/testbed"
)

// This file has the helpers that run scenarios and inspect labs.

// protocols are the protocols for fixed routers, as opposed to ad hoc networks.
var protocols = known.On(protocol.Infrastructure).Names()

func runsPIM(protocol string) bool { return protocol == "pim-sm" || protocol == "pmipv6" }

// promptly returns a scenario's line for a protocol, under which a router learns of a host as soon as it arrives.
func promptly(protocol string) string {
	if runsPIM(protocol) {
		return "protocol: {name: " + protocol + ", query_response: 0s}"
	}
	return "protocol: " + protocol
}

// onEngines runs a test once on each engine, in parallel. Only the simulator needs no root.
func onEngines(t *testing.T, engines []string, test func(t *testing.T, sh *shell, engine string)) {
	for _, engine := range engines {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			if engine == "sim" {
				test(t, newShell(t), engine)
			} else {
				test(t, rootShell(t), engine)
			}
		})
	}
}

var (
	allEngines = testbed.Engines()
	labEngines = config.Engines
	ebpfAndSim = []string{config.EBPF, "sim"}
)

// example returns the text of a scenario in the folder examples.
func example(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join("..", "..", "examples", name+".yaml"))
	must(t, err)
	return string(text)
}

// playing is in the progress message that mhsim prints at a scenario's time 0.
const playing = "playing"

// A labPrioritizer watches the progress messages of a command, and raises the priority of its lab at time 0.
//
// Building a lab takes much CPU time but has no deadline. Playing a scenario takes little, but its events follow
// the real clock. With the higher priority, a lab that plays does not wait for labs that are being built.
type labPrioritizer struct{ command *exec.Cmd }

func (p labPrioritizer) Write(message []byte) (int, error) {
	if bytes.Contains(message, []byte(playing)) && !slices.Contains(p.command.Args, "sim") {
		kerneltest.Prioritize(p.command.Process.Pid)
	}
	return len(message), nil
}

// startRun starts `mhsim run --json` in the background, and returns at the scenario's time 0.
// The scenario must be short, because Ctrl-C on the test does not reach the run.
func (sh *shell) startRun(scenario string, flags ...string) *job {
	sh.Helper()
	c := sh.command(append([]string{"run", "--json", sh.write("lab.yaml", scenario)}, flags...)...)
	c.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // See kerneltest.Prioritize.
	run := sh.startCommand(c, false)
	run.await(playing)
	kerneltest.Prioritize(run.Process.Pid)
	return run
}

// run plays a scenario, and checks the result as trustedResult does.
func (sh *shell) run(scenario string, flags ...string) testbed.Result {
	sh.Helper()
	return sh.trustedResult(sh.ok(append([]string{"run", sh.write("lab.yaml", scenario), "--json"}, flags...)...))
}

// withoutBusyMachine removes the one warning that says nothing about the code, because tests run side by side.
func withoutBusyMachine(warnings []string) []string {
	return slices.DeleteFunc(warnings, func(w string) bool { return strings.Contains(w, "the machine was busy") })
}

// trustedResult decodes a result, and checks that it has no other warnings and that the testbed dropped no packets.
func (sh *shell) trustedResult(output string) testbed.Result {
	sh.Helper()
	result := decode[testbed.Result](sh, output)
	result.Warnings = withoutBusyMachine(result.Warnings)
	if result.Warnings == nil || len(result.Warnings) > 0 || result.Testbed.Dropped > 0 {
		sh.Errorf("the testbed dropped %d packets, and warns: %q", result.Testbed.Dropped, result.Warnings)
	}
	return result
}

// expectCount ends the test unless a list has the wanted length, so that a loop over it cannot pass by being empty.
func expectCount[T any](t testing.TB, list []T, want int) []T {
	t.Helper()
	if len(list) != want {
		t.Fatalf("got %d items, want %d: %+v", len(list), want, list)
	}
	return list
}

// expectCleanHandoffs checks what every protocol must provide, however slow the machine is: each stream resumes
// after each handoff, nobody gets a duplicate, and hosts that stay in place lose nothing.
func expectCleanHandoffs(t *testing.T, result testbed.Result) {
	t.Helper()
	if len(result.Handoffs) == 0 || len(result.Receivers) == 0 {
		t.Fatalf("got %d handoffs and %d receivers", len(result.Handoffs), len(result.Receivers))
	}
	lostInHandoffs := map[string]int64{}
	for _, h := range result.Handoffs {
		lostInHandoffs[h.Host] += h.Lost
		if h.Restore == nil {
			t.Fatalf("the stream was never restored: %+v", h)
		}
	}
	for _, r := range result.Receivers {
		lost, moved := lostInHandoffs[r.Host]
		if r.Delivered == 0 || r.Duplicates != 0 || r.Delivered+r.Lost != r.Expected || !moved && r.Lost != 0 || r.Lost < lost {
			t.Errorf("got %+v, with %d lost in handoffs and the drops %v", r, lost, result.Drops)
		}
	}
}

func (sh *shell) nodes(lab string) []inventory.Node {
	sh.Helper()
	return decode[inventory.Answer](sh, sh.ok("ls", lab, "--json")).Nodes
}

// daemons returns the process IDs of a lab's routers.
func (sh *shell) daemons(lab string) (pids []int) {
	sh.Helper()
	for _, n := range sh.nodes(lab) {
		if n.Kind == "router" {
			pids = append(pids, n.PID)
		}
	}
	return pids
}

// show runs `vrouter show` in one of a lab's routers.
func (sh *shell) show(lab, router, table string) admin.Answer {
	sh.Helper()
	return decode[admin.Answer](sh, sh.ok("exec", lab, router, "vrouter", "show", table, "--json"))
}

// cellTxPackets returns how many packets the router with this process ID has transmitted on its first cell.
func cellTxPackets(t *testing.T, pid int) (packets int) {
	table, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/dev", pid))
	must(t, err)
	_, row, _ := strings.Cut(string(table), "cell0:")
	packets, err = strconv.Atoi(strings.Fields(row)[9])
	must(t, err)
	return packets
}
