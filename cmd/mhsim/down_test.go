package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"

	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// A leakDetector records the processes, namespaces and BPF objects of a lab, and later checks that they are gone.
// It reads them from /proc, so it does not depend on the lab's own manifest.
type leakDetector struct {
	sh       *shell
	pids     []int
	maps     []ebpf.MapID
	programs []ebpf.ProgramID
	// outside has a veth to each of the lab's namespaces. The kernel deletes a veth when it frees the peer's namespace.
	outside *namespace.Namespace
}

func newLeakDetector(sh *shell) *leakDetector {
	return &leakDetector{sh: sh, outside: kerneltest.Namespace(sh)}
}

var bpfID = regexp.MustCompile(`(map|prog)_id:\s+(\d+)`)

// watch records a process, its namespace and its BPF objects.
func (w *leakDetector) watch(pid int) {
	w.pids = append(w.pids, pid)
	pair := netlink.NewVeth(netlink.LinkAttrs{Name: fmt.Sprint("to", pid), TxQLen: -1})
	pair.PeerName, pair.PeerNamespace = "detector", netlink.NsPid(pid)
	must(w.sh, w.outside.Do(func() error { return netlink.LinkAdd(pair) }))

	files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fdinfo/*", pid))
	for _, file := range files {
		info, _ := os.ReadFile(file)
		if match := bpfID.FindStringSubmatch(string(info)); match != nil {
			if id, _ := strconv.Atoi(match[2]); match[1] == "map" {
				w.maps = append(w.maps, ebpf.MapID(id))
			} else {
				w.programs = append(w.programs, ebpf.ProgramID(id))
			}
		}
	}
}

// watchLab watches every router, and also a program that it starts in a host and that ignores SIGTERM.
func (w *leakDetector) watchLab(lab string) {
	for _, pid := range w.sh.daemons(lab) {
		w.watch(pid)
	}
	resident := w.sh.start(true, "exec", lab, "laptop", "--", "sh", "-c", "trap '' TERM; echo here; exec sleep 600")
	resident.await("here")
	w.watch(resident.Process.Pid)
}

func alive(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err == nil && !strings.Contains(string(stat), ") Z ")
}

func (w *leakDetector) expectNothingLeft() {
	t := w.sh.T
	if len(w.maps) == 0 || len(w.programs) == 0 {
		t.Fatal("no BPF objects were recorded")
	}
	for _, pid := range w.pids {
		if alive(pid) {
			t.Errorf("process %d is still running", pid)
		}
	}
	for _, id := range w.maps {
		if next, err := ebpf.MapGetNextID(id - 1); err == nil && next == id {
			t.Errorf("map %d is left", id)
		}
	}
	for _, id := range w.programs {
		if next, err := ebpf.ProgramGetNextID(id - 1); err == nil && next == id {
			t.Errorf("program %d is left", id)
		}
	}
	if files, _ := os.ReadDir(w.sh.labsDir); len(files) > 0 {
		t.Errorf("%v is left", files)
	}
	kerneltest.Eventually(t, "the kernel has freed the namespaces", func() bool {
		var links []netlink.Link
		return w.outside.Do(func() (err error) {
			links, err = netlink.LinkList()
			return err
		}) == nil && !hasVeth(links)
	})
}

func hasVeth(links []netlink.Link) bool {
	for _, link := range links {
		if link.Type() == "veth" {
			return true
		}
	}
	return false
}

func TestNothingIsLeftOfARun(t *testing.T) {
	t.Parallel()
	for _, ending := range []struct {
		name, duration string
		signal         syscall.Signal
		down           bool
		status         int
	}{
		{name: "finished", duration: "8s"},
		{name: "Ctrl-C", duration: "1h", signal: syscall.SIGINT, status: 1},
		{name: "removed", duration: "1h", down: true, status: 1},
		{name: "stopped and removed", duration: "1h", signal: syscall.SIGSTOP, down: true, status: 1},
		{name: "killed and removed", duration: "1h", signal: syscall.SIGKILL, down: true, status: -1},
	} {
		t.Run(ending.name, func(t *testing.T) {
			t.Parallel()
			sh := rootShell(t)
			run := sh.start(false, "run", sh.write("lab.yaml", campus+"duration: "+ending.duration+"\nevents: [{at: "+ending.duration+", move: phone, to: r0}]"))
			run.await(playing)
			w := newLeakDetector(sh)
			w.watchLab("campus")
			must(t, run.Process.Signal(ending.signal))
			if ending.signal == syscall.SIGINT {
				run.await("stopping after removing the lab")
			}
			if ending.down {
				sh.ok("down", "campus")
			}
			if status := run.wait(); status != ending.status {
				t.Errorf("exit status %d, want %d", status, ending.status)
			}
			w.expectNothingLeft()
		})
	}
}

func TestUpReplacesADeadLab(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	file := sh.write("lab.yaml", campus)
	owner := decode[inventory.Lab](sh, sh.ok("up", file, "--json")).PID
	w := newLeakDetector(sh)
	w.watchLab("campus")
	must(t, syscall.Kill(owner, syscall.SIGKILL))
	kerneltest.Eventually(t, "the lab is listed as dead", func() bool { return strings.Contains(sh.ok("ls"), "dead") })
	sh.refuses(1, "`mhsim down campus`", "ls", "campus")

	w.pids = append(w.pids, decode[inventory.Lab](sh, sh.ok("up", file, "--json")).PID)
	sh.ok("down", "--all")
	w.expectNothingLeft()
}

func TestNothingIsLeftOfAFailure(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	// The last daemon waits at the FIFO until the leak detector is ready, and then fails.
	sh.beforeEachDaemon(`
case "$3" in *r3.yaml) read go < gate; echo 'out of luck' >&2; exit 1;; esac
case "$3" in *r0.yaml) echo $$ > pids;; esac`)
	must(t, syscall.Mkfifo(filepath.Join(sh.dir, "gate"), 0o600))

	up := sh.start(false, "up", sh.write("lab.yaml", campus))
	gate, err := os.OpenFile(filepath.Join(sh.dir, "gate"), os.O_RDWR, 0)
	must(t, err)
	defer gate.Close()
	var pid int
	kerneltest.Eventually(t, "a daemon has attached its programs", func() bool {
		pids, _ := os.ReadFile(filepath.Join(sh.dir, "pids"))
		_, _ = fmt.Sscan(string(pids), &pid)
		logs, _ := filepath.Glob(filepath.Join(sh.labsDir, "*", "*r0.log"))
		if len(logs) == 0 {
			return false
		}
		log, _ := os.ReadFile(logs[0])
		return pid != 0 && strings.Contains(string(log), "running")
	})
	w := newLeakDetector(sh)
	w.watch(pid)
	_, err = gate.WriteString("\n")
	must(t, err)

	up.await("router r3: its vrouter ended (exit status 1): out of luck")
	if status := up.wait(); status != 1 {
		t.Errorf("exit status %d", status)
	}
	w.expectNothingLeft()
}

func TestAClosedPipeLeavesNothing(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	run := sh.start(true, "run", sh.write("lab.yaml", campus+"duration: 10ms"))
	run.await("building")
	run.pipe.Close()
	run.wait()
	if files, _ := os.ReadDir(sh.labsDir); len(files) > 0 {
		t.Errorf("%v is left", files)
	}
}

func TestAFailedLabReportsWhyItFailed(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	sh.ok("up", sh.write("lab.yaml", campus+"events: [{at: 0s, crash: r3}, {at: 3s, restart: r3}]"))
	configs, _ := filepath.Glob(filepath.Join(sh.labsDir, "*", "*r3.yaml"))
	must(t, errors.Join(os.Remove(configs[0]), os.Mkdir(configs[0], 0o700)))
	kerneltest.Eventually(t, "the lab is listed as dead", func() bool { return strings.Contains(sh.ok("ls"), "dead") })
	sh.refuses(1, "the restart at 3s", "ls", "campus")
}

func TestABrokenManifestDoesNotBlockOtherLabs(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	broken := filepath.Join(sh.labsDir, "broken")
	must(t, errors.Join(os.Mkdir(broken, 0o755), os.WriteFile(filepath.Join(broken, "lab.json"), nil, 0o644)))
	sh.ok("up", sh.write("lab.yaml", campus))
	sh.refuses(1, "broken/lab.json", "down", "--all")
	sh.refuses(2, `no lab "campus"`, "ls", "campus")
	must(t, os.RemoveAll(broken))
}

func TestALabOutlivesItsFiles(t *testing.T) {
	t.Parallel()
	for name, pattern := range map[string]string{"all labs' folder": "", "its lock": "*/lock", "its manifest": "*/lab.json"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sh := rootShell(t)
			file := sh.write("lab.yaml", "{name: campus, topology: {routers: [r0]}, hosts: [{name: laptop, kind: linux}]}")
			lab := decode[inventory.Lab](sh, sh.ok("up", file, "--json"))
			paths, _ := filepath.Glob(filepath.Join(sh.labsDir, pattern))
			must(t, os.RemoveAll(expectCount(t, paths, 1)[0]))

			if listed := expectCount(t, decode[inventory.Listing](sh, sh.ok("ls", "--json")).Labs, 1)[0]; listed != lab {
				t.Errorf("got %+v, want %+v", listed, lab)
			}
			sh.refuses(1, "`mhsim down campus`", "up", file)
			sh.ok("crash", "campus", "r0")
			sh.ok("restart", "campus", "r0")
			w := newLeakDetector(sh)
			w.watchLab("campus")
			w.pids = append(w.pids, lab.PID)
			sh.ok("down", "campus")
			w.expectNothingLeft()
		})
	}
}
