//go:build guest

// The tests with the build tag guest run only in the virtual machine that .ci/kernel/run boots for Linux 6.12.
// This file hands out that machine's NICs and radios.

package main

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/internal/linux/sockets"
)

// newGuestNode returns a node whose programs may run for an hour.
func newGuestNode(t *testing.T) *node {
	if os.Getenv("ROAMTREE_GUEST") == "" {
		t.Fatal("this test takes the machine's NICs and radios, so run it with `make test-kernel`")
	}
	r := newNode(t)
	r.longer = time.Hour
	must(t, r.ns.Sysctl("ipv6/conf/default/accept_dad", "0"))
	r.do("ip link set lo up")
	return r
}

// in returns the node as a subtest must use it.
func (r *node) in(t *testing.T) *node {
	own := *r
	own.T = t
	return &own
}

// do runs a command that must succeed in the node's namespace, and returns its output.
func (r *node) do(format string, args ...any) string {
	r.Helper()
	words := strings.Fields(fmt.Sprintf(format, args...))
	var out []byte
	if err := r.ns.Do(func() (err error) { out, err = exec.Command(words[0], words[1:]...).CombinedOutput(); return err }); err != nil {
		r.Fatalf("%s: %v: %s", words, err, out)
	}
	return string(out)
}

// poll is Eventually for a condition that runs a program. It pauses between tries, as only idle time is cheap here.
func (r *node) poll(what string, holds func() bool) {
	r.Helper()
	pause := time.NewTicker(250 * time.Millisecond)
	defer pause.Stop()
	kerneltest.Eventually(r, what, func() bool {
		<-pause.C
		return holds()
	})
}

// serve runs a script in the node's folder until the test ends, and returns its log. The script has mount and PID
// namespaces of its own, so that its daemons end with it.
func (r *node) serve(script string) *output {
	log := new(output)
	sh := exec.CommandContext(r.Context(), "sh", "-ec", script)
	sh.Dir, sh.Stdout, sh.Stderr = r.dir, log, log
	sh.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS}
	must(r.T, r.ns.Do(sh.Start))
	r.Cleanup(func() {
		_ = sh.Wait() // It has been killed.
		if r.Failed() {
			r.Logf("%s: %s", script, log)
		}
	})
	return log
}

const pimdScript = `
mount -t tmpfs tmpfs /run
mkdir -m 777 /run/frr
cat pimd.conf >/run/frr/pimd.conf
` + frrPrograms + `/zebra --daemon --vty_port 0 --config_file /dev/null --log stdout
exec ` + frrPrograms + `/pimd --vty_port 0 --config_file /run/frr/pimd.conf --log stdout`

// servePimd runs FRR's PIM router until the test ends.
func (r *node) servePimd(config string) {
	r.write("pimd.conf", config)
	r.serve(pimdScript)
}

func (r *node) namespacePath() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), r.ns.FD()) }

func (r *node) link(name string) (found *net.Interface) {
	r.Helper()
	must(r.T, r.ns.Do(func() (err error) { found, err = net.InterfaceByName(name); return err }))
	return found
}

func (r *node) awaitCarrier(name string) {
	r.Helper()
	kerneltest.Eventually(r, name+" has a carrier", func() bool { return r.link(name).Flags&net.FlagRunning != 0 })
}

// hostOn makes the node a host with the addresses 10.0.0.n and 2001:db8::n.
func (r *node) hostOn(name string, n int) *host {
	r.awaitCarrier(name)
	h := &host{r, r.ns, netip.MustParseAddr(fmt.Sprint("10.0.0.", n)), netip.MustParseAddr(fmt.Sprint("2001:db8::", n)), r.link(name)}
	r.configure(name, func(link netlink.Link) error { return addAddress(link, h.v4) }, func(link netlink.Link) error { return addAddress(link, h.v6) })
	return h
}

const (
	virtio = "virtio_net"
	e1000e = "e1000e"
)

// taken has the devices that tests have used. The kernel gives them back in whatever state a test left them.
var taken = map[string]bool{}

// take returns the first unused device that matches a pattern in /sys.
func take(t *testing.T, pattern string) string {
	paths, err := filepath.Glob(pattern)
	must(t, err)
	for _, path := range paths {
		if device := filepath.Dir(filepath.Dir(path)); !taken[device] {
			taken[device] = true
			return filepath.Base(path)
		}
	}
	t.Fatalf("no %s is left; add one in .ci/kernel/run", pattern)
	return ""
}

// connect gives two nodes the NICs at the ends of a cable, which are neighbours on the bus. They are left down.
func connect(driver string, a *node, aName string, b *node, bName string) {
	for _, end := range []struct {
		*node
		name string
	}{{a, aName}, {b, bName}} {
		nic := take(end.T, "/sys/bus/*/drivers/"+driver+"/*/net/*")
		must(end.T, netlink.LinkSetNsFd(named(nic), end.ns.FD()))
		end.do("ip link set dev %s name %s", nic, end.name)
	}
}

// connectUp connects two nodes, and waits for the link.
func connectUp(driver string, a *node, aName string, b *node, bName string) {
	connect(driver, a, aName, b, bName)
	a.do("ip link set dev %s up", aName)
	b.do("ip link set dev %s up", bName)
	a.awaitCarrier(aName)
	b.awaitCarrier(bName)
}

// addRadio gives the node a radio named wlan0. All radios are within range of each other.
func (r *node) addRadio() {
	phy := take(r.T, "/sys/class/mac80211_hwsim/*/ieee80211/*")
	if out, err := exec.Command("iw", "phy", phy, "set", "netns", "name", r.namespacePath()).CombinedOutput(); err != nil {
		r.Fatalf("iw: %v: %s", err, out)
	}
	r.do("ip link set wlan%s name wlan0 mtu %d", strings.TrimPrefix(phy, "phy"), linkMTU)
}

// These are the settings in docs/guides/real-interfaces.md.
const (
	hostapdConfig = `interface=wlan0
ssid=roamtree
hw_mode=g
channel=%d
wpa=2
wpa_key_mgmt=WPA-PSK
rsn_pairwise=CCMP
wpa_passphrase=change this
`
	supplicantConfig = `ctrl_interface=%s
network={
	ssid="roamtree"
	psk="change this"
	scan_freq=2412 2437
}
`
)

// startAccessPoint serves WPA2 on wlan0, on channel 1 or 6, with any further lines of hostapd's config.
func (r *node) startAccessPoint(channel int, settings ...string) {
	r.addRadio()
	r.write("hostapd.conf", fmt.Sprintf(hostapdConfig, channel)+strings.Join(settings, "\n"))
	r.await(r.serve("exec hostapd hostapd.conf"), "AP-ENABLED")
}

// startStation associates wlan0 with an access point, and returns the supplicant's log.
func (r *node) startStation() *output {
	r.addRadio()
	r.write("wpa.conf", fmt.Sprintf(supplicantConfig, r.dir))
	log := r.serve("exec wpa_supplicant -i wlan0 -c wpa.conf")
	r.await(log, "CTRL-EVENT-CONNECTED")
	return log
}

// A capture keeps the untagged frames that arrive on an interface.
type capture struct {
	mu     sync.Mutex
	frames [][]byte
}

func (r *node) capture(name string) *capture {
	const snapLength = 2000
	index, fd, c := r.link(name).Index, 0, new(capture)
	untagged := sockets.Filter(sockets.SkipVLANs(bpf.RetConstant{Val: snapLength}))
	must(r.T, r.ns.Do(func() (err error) {
		fd, err = sockets.Packet(unix.SOCK_RAW, index, untagged, sockets.Int(unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1))
		return err
	}))
	file := os.NewFile(uintptr(fd), name)
	r.Cleanup(func() { file.Close() })
	go func() {
		for frame := make([]byte, snapLength); ; {
			n, err := file.Read(frame)
			if err != nil {
				return
			}
			c.mu.Lock()
			c.frames = append(c.frames, slices.Clone(frame[:n]))
			c.mu.Unlock()
		}
	}()
	return c
}

// matching returns the frames so far whose IP packet matches.
func (c *capture) matching(matches func(packet []byte) bool) [][]byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(c.frames), func(frame []byte) bool { return !matches(frame[ethernetHeader:]) })
}
