package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/internal/linux/kerneltest"
)

func needPrograms(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			kerneltest.Skip(t, err.Error())
		}
	}
}

// expectPing checks that a ping in the lab "lab" is answered across a number of routers. Its packets need fragments.
func (sh *shell) expectPing(from, to string, routers int, flags ...string) {
	sh.Helper()
	command := append([]string{"exec", "lab", from, "--", "ping", "-c1", "-s3000", fmt.Sprint("-w", kerneltest.Timeout.Seconds()), to}, flags...)
	if output := sh.ok(command...); !strings.Contains(output, fmt.Sprintf(" ttl=%d ", 64-routers)) {
		sh.Errorf("%s to %s should cross %d routers:\n%s", from, to, routers, output)
	}
}

func TestUnicastFollowsHosts(t *testing.T) {
	t.Parallel()
	needPrograms(t, "ping")
	onEngines(t, labEngines, func(_ *testing.T, sh *shell, engine string) {
		sh.ok("up", "--engine", engine, sh.write("lab.yaml", `
topology: {links: [[a, b], {ends: [b, c], delay: 1ms}, [b, d], [d, c]]}
hosts:
  - {name: camera, at: a, kind: linux}
  - {name: my laptop, at: c, kind: linux}
  - {name: desk, at: b, kind: wired}
  - {name: server, at: c, kind: wired}
  - {name: phone, at: c}
`))
		for _, family := range []string{"-4", "-6"} {
			sh.expectPing("camera", "my_laptop", 3, family)
			sh.expectPing("desk", "camera", 2, family)
			sh.expectPing("desk", "server", 2, family)
		}
		sh.ok("move", "lab", "my laptop", "a")
		sh.expectPing("camera", "my_laptop", 1)
		sh.expectPing("server", "my_laptop.ipv6", 3)
		sh.ok("cut", "lab", "b", "c")
		sh.expectPing("server", "my_laptop", 4)
	})
}

func TestUnicastCrossesAnAdHocNetwork(t *testing.T) {
	t.Parallel()
	needPrograms(t, "ping")
	sh := rootShell(t)
	sh.ok("up", "--engine", "userspace", sh.write("lab.yaml", `
protocol: maodv
topology: {adhoc: {width: 300m, height: 10m}}
radio: {range: 120m}
hosts:
  - {name: west, position: [0, 0], kind: linux}
  - {name: relay, position: [100, 0]}
  - {name: "3", position: [200, 0], kind: linux}
`))
	sh.expectPing("west", "3.ipv4", 3)
	sh.expectPing("3", "west", 3, "-6")
}

func TestUnicastIsNotMeasured(t *testing.T) {
	t.Parallel()
	needPrograms(t, "ping")
	result := rootShell(t).run(`
duration: 2s
protocol: flood
topology: {links: [[a, b]], loss: 10%}
radio: {loss: 10%}
hosts:
  - {name: desk, at: a, kind: wired}
  - {name: server, at: b, kind: wired}
programs:
  - {host: desk, run: [ping, -q, -i, 0.002, server]}
`, "--engine", "userspace")
	if u := result.Unicast; u.Delivered < 20 || u.Delivered >= u.Sent {
		t.Errorf("got %+v over a link that loses a tenth", u)
	}
	// Routers that are held up may send a few messages of their own, whereas the pings would be 20 or more.
	if totals := result.Totals; totals.LinkTransmissions+totals.RadioTransmissions > 0 || totals.ControlMessages >= 10 || len(result.Drops) > 0 {
		t.Errorf("got %+v, and the drops %v", totals, result.Drops)
	}
}

func TestEachNodeHasItsOwnHostName(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	machine := func() string {
		name, _ := os.Hostname()
		hosts, _ := os.ReadFile("/etc/hosts")
		return name + string(hosts)
	}
	before := machine()
	sh.ok("up", "--engine", "userspace", sh.write("lab.yaml", `
topology: {routers: [New York]}
hosts: [{name: New_York, kind: wired}, {name: localhost, kind: linux}]
`))
	for node, want := range map[string]string{"New York": "New_York-2\n10.0.0.1 ", "New_York": "New_York\n10.0.0.2 ", "localhost": "localhost-2\n10.0.0.3 "} {
		if got := sh.ok("exec", "lab", node, "sh", "-c", "uname -n; getent ahosts $(uname -n)"); !strings.HasPrefix(got, want) {
			t.Errorf("%s has the name and the addresses %q, want %q", node, got, want)
		}
	}
	if after := machine(); after != before {
		t.Errorf("the machine had %q, and now has %q", before, after)
	}
}
