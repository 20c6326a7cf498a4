package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// A container is a namespace that gets in a lab's way wherever it can.
type container struct {
	*testing.T
	*namespace.Namespace
}

func newContainer(t *testing.T) container {
	c := container{t, kerneltest.Namespace(t)}
	c.sh(`cd /proc/sys/net; echo 1 >ipv4/conf/all/rp_filter; echo 1 >ipv6/conf/all/disable_ipv6
		ip link add eth0 type veth peer name lab0; ip link set eth0 up; ip link set lab0 up
		for a in 10.0.0.3/24 10.1.0.1/32 10.1.0.2/32; do ip address add $a dev eth0; done
		ip route add default via 10.0.0.1; ip route add 224.0.0.0/4 dev eth0; ip route add 10.0.0.2 dev eth0`)
	kerneltest.Eventually(t, "its links are up", func() bool { return strings.Count(c.sh("ip link"), "state UP") == 2 })
	return c
}

func (c container) path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), c.FD()) }

func (c container) sh(script string) string {
	var output []byte
	err := c.Do(func() (err error) {
		output, err = exec.Command("sh", "-ec", script).CombinedOutput()
		return err
	})
	if err != nil {
		c.Fatalf("%v: %s", err, output)
	}
	return string(output)
}

func (c container) state() string {
	return c.sh(`ip address; for f in -4 -6; do ip $f route show table all; ip $f rule; ip $f neighbour; done
		grep -rs . /proc/sys/net/ipv4/conf /proc/sys/net/ipv6/conf || true`)
}

func (c container) scenario() string {
	return `
duration: 3s # long enough that two stalls of the machine leave most timers on time
topology: {links: [[a, b]]}
hosts:
  - {name: camera, at: a, kind: linux, join: [239.1.1.1, "ff05::1"]}
  - {name: phone, at: a} # the container has its address, and those of b and box
  - {name: box, at: b, kind: external, netns: ` + c.path() + `, join: [239.1.1.1, "ff05::1"]}
streams:
  - {from: phone, group: 239.1.1.1, rate: 20}
  - {from: phone, group: "ff05::1", rate: 20}
  - {from: box, group: 239.1.1.1, rate: 20}
  - {from: box, group: "ff05::1", rate: 20}
`
}

func TestAnExternalHostIsLeftAsItWasFound(t *testing.T) {
	t.Parallel()
	needPrograms(t, "ip", "ping")
	sh, box := rootShell(t), newContainer(t)
	before := box.state()
	resident := exec.Command("sleep", "1000")
	must(t, box.Do(resident.Start))
	defer func() { _, _ = resident.Process.Kill(), resident.Wait() }()

	for _, r := range expectCount(t, sh.run(box.scenario()).Receivers, 6) {
		if r.Delivered == 0 || r.Lost > 0 {
			t.Errorf("got %+v", r)
		}
	}
	if after := box.state(); after != before {
		t.Errorf("before a run:\n%s\nafter it:\n%s", before, after)
	}

	sh.ok("up", "lab.yaml", "--engine", "userspace")
	sh.expectPing("box", "camera", 2)
	sh.expectPing("camera", "box", 2, "-6")
	if route := box.sh("ip route get 192.0.2.1"); !strings.Contains(route, "dev eth0") {
		t.Errorf("its own traffic now takes the route %s", route)
	}
	if o := sh.finish(sh.command("run", "lab.yaml", "--engine", "userspace")); o.status != 2 || !strings.Contains(o.stderr, "already a host of a lab") {
		t.Errorf("a second lab gave %+v", o)
	}
	owner := decode[struct{ Labs []struct{ PID int } }](sh, sh.ok("ls", "--json")).Labs[0].PID
	must(t, syscall.Kill(owner, syscall.SIGKILL))
	kerneltest.Eventually(t, "the namespace is as it was", func() bool { return box.state() == before })
	sh.ok("down", "lab")
	if pid, err := syscall.Wait4(resident.Process.Pid, nil, syscall.WNOHANG, nil); pid != 0 {
		t.Errorf("removing the lab has ended a process of the namespace: %v", err)
	}
}

func TestExternalNamespacesThatAreRefused(t *testing.T) {
	t.Parallel()
	sh, box := rootShell(t), container{t, kerneltest.Namespace(t)}
	must(t, os.Symlink(box.path(), sh.dir+"/alias"))
	hosts := func(paths ...string) string {
		text := "duration: 1s\ntopology: {routers: [a]}\nhosts:\n"
		for i, path := range paths {
			text += fmt.Sprintf("  - {name: box%d, kind: external, netns: %q}\n", i, path)
		}
		return sh.write("lab.yaml", text)
	}
	// These are only checked, so that no namespace but the test's would change if a refusal were missing.
	sh.refuses(2, "which a lab never changes", "check", hosts("/proc/self/ns/net"))
	sh.refuses(2, "is not a network namespace", "check", hosts("/proc/self/ns/uts"))
	sh.refuses(2, "is not a network namespace", "check", hosts(sh.dir))
	sh.refuses(2, "already belongs to the host on line 4", "check", hosts(box.path(), sh.dir+"/alias"))
	sh.ok("run", "--engine", "sim", hosts(sh.dir+"/absent"))
	sh.refuses(2, "absent: no such file", "run", "lab.yaml")
}
