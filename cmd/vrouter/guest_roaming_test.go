//go:build guest

package main

import (
	"bytes"
	"flag"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/hostigmp"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/internal/packet/datagram"
)

// The default lasts 10 minutes, which is more than twice the 260 s for which pimd keeps a membership that is not renewed.
var roams = flag.Int("roams", 20, "how often the station roams")

const (
	stayInCell     = 30 * time.Second
	packetInterval = 100 * time.Millisecond // A scan and a roam take longer than this.
)

const upstreamPimd = `ip pim rp 10.4.0.2 224.0.0.0/4
interface studio
 ip pim
interface edge
 ip pim
 ip igmp
`

// The camera sends IPv4. Debian 12's FRR has no PIM for IPv6, so the desk sends that.
//
//	camera -- pimd --e1000e-- west --virtio-net-- east
//	                  desk ---/  ))   station   ((
func TestGuestAStationRoamsBehindPIMAndLosesNothing(t *testing.T) {
	west, east, station := newGuestNode(t), newGuestNode(t), newGuestNode(t)
	pim, camera := west.startPIMUpstream()
	atPIM := pim.capture("edge")
	desk := west.host("lan", 1)
	connectUp(virtio, west, "link", east, "link")
	west.configure("link", withMTU(linkMTU))
	east.configure("link", withMTU(linkMTU))
	west.startAccessPoint(1)
	east.startAccessPoint(6, "multicast_to_unicast=1")
	const lossless, cell = amtree + "\nlossless: true", "link, {name: wlan0, role: cell}"
	west.startRouterOn(1, lossless, cell+", {name: wan, role: upstream}, {name: lan, role: lan}")
	east.startRouterOn(2, lossless, cell)

	supplicant := station.startStation()
	atStation := station.capture("wlan0")
	west.write("laptop.yaml", laptop)
	station.write("laptop.yaml", laptop)
	station.write("laptop.key", west.ok("host-key --config laptop.yaml network.key"))
	station.await(&station.start("agent -c laptop.yaml").stderr, "in a cell")
	streams := []*steadyStream{startStream(camera, station.roamer(), "239.1.1.1"), startStream(desk, station.roamer(), "ff05::1:1")}

	cells := []*node{west, east}
	if !east.serves("laptop") {
		slices.Reverse(cells)
	}
	stay := time.NewTicker(stayInCell)
	defer stay.Stop()
	for i := range *roams {
		station.roam(supplicant, cells[i%2])
		t.Logf("roam %d of %d", i+1, *roams)
		<-stay.C
	}

	for _, s := range streams {
		s.finish()
	}
	expectAnswersTo(station, atStation)
	expectReportsButNoQueries(t, atPIM)
	replayed := west.show("status").Status.Replayed + east.show("status").Status.Replayed
	t.Logf("the routers have replayed %d packets", replayed)
	if replayed == 0 {
		t.Error("the station has missed nothing, so this has not tested repair")
	}
	exchange(desk, station.roamer(), burstSize)
}

// startPIMUpstream puts FRR's pimd behind the node's port wan, and a camera behind that. The port has the lower address,
// so it would win the querier election if it took part.
func (r *node) startPIMUpstream() (pim *node, camera *host) {
	pim = newGuestNode(r.T)
	connectUp(e1000e, r, "wan", pim, "edge")
	camera = pim.host("studio", 2)
	r.do("ip address add 10.4.0.1/24 dev wan")
	pim.do("ip address add 10.4.0.2/24 dev edge")
	pim.do("ip address add 10.0.0.254/24 dev studio")
	must(r.T, pim.ns.Sysctl("ipv4/ip_forward", "1"))
	pim.servePimd(upstreamPimd)
	return pim, camera
}

func (r *node) serves(name string) bool {
	return slices.ContainsFunc(r.show("hosts").Hosts, func(h admin.Host) bool { return h.Name == name })
}

// roam scans, moves the station to an access point, and waits until it has registered there. Its agent gets no signal.
func (r *node) roam(supplicant *output, to *node) {
	r.Helper()
	bssid := to.link("wlan0").HardwareAddr.String()
	r.do("iw wlan0 scan freq 2412 2437")
	connected := "CTRL-EVENT-CONNECTED - Connection to " + bssid
	before := strings.Count(supplicant.String(), connected)
	if answer := r.do("wpa_cli -p %s -i wlan0 roam %s", r.dir, bssid); answer != "OK\n" {
		r.Fatalf("wpa_cli roam: %s", answer)
	}
	kerneltest.Eventually(r, "the station has roamed", func() bool { return strings.Count(supplicant.String(), connected) > before })
	r.poll("the station has registered", func() bool { return to.serves("laptop") })
}

// A steadyStream sends numbered datagrams at a fixed rate, and records the numbers that arrive.
type steadyStream struct {
	sender *socket
	stop   chan struct{}
	sent   chan int // gives their number once the stream has stopped

	mu       sync.Mutex
	received []int
}

func startStream(from, to *host, group string) *steadyStream {
	s := &steadyStream{sender: from.socketOn(udpPort+1, group), stop: make(chan struct{}), sent: make(chan int, 1)}
	receiver := to.socketOn(udpPort+1, group).join()
	awaitPath(s.sender, receiver)
	must(to.T, receiver.conn.SetReadDeadline(time.Time{}))
	go s.send()
	go s.receive(receiver)
	return s
}

func (s *steadyStream) send() {
	tick := time.NewTicker(packetInterval)
	defer tick.Stop()
	for n := 0; ; n++ {
		select {
		case <-s.stop:
			s.sent <- n
			return
		case <-s.sender.Context().Done():
			return
		case <-tick.C:
			_, _ = s.sender.conn.WriteToUDP(fmt.Appendf(nil, "%-200d", n), s.sender.group) // A failure shows as a loss.
		}
	}
}

func (s *steadyStream) receive(receiver *socket) {
	for buffer := make([]byte, 1500); ; {
		size, err := receiver.conn.Read(buffer)
		if err != nil {
			return
		}
		if n, err := strconv.Atoi(string(bytes.TrimSpace(buffer[:size]))); err == nil {
			s.mu.Lock()
			s.received = append(s.received, n)
			s.mu.Unlock()
		}
	}
}

// finish stops the stream, and checks that every datagram has arrived once and in order.
func (s *steadyStream) finish() {
	close(s.stop)
	sent, t := <-s.sent, s.sender.T
	var received []int
	kerneltest.Eventually(t, "the last datagram arrives", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		received = s.received
		return slices.Contains(received, sent-1)
	})
	t.Logf("%s: %d datagrams were sent, and %d received", s.sender.group.IP, sent, len(received))
	for i, n := range received {
		if n != i {
			t.Errorf("%s: datagram %d came in place of %d", s.sender.group.IP, n, i)
			return
		}
	}
	if due := *roams * int(stayInCell/packetInterval); sent < due*99/100 {
		t.Errorf("%s: only %d of %d datagrams were sent", s.sender.group.IP, sent, due)
	}
}

// expectAnswersTo checks that the routers' messages to the agent, its accepts among them, went to its own link address.
func expectAnswersTo(station *node, c *capture) {
	own, answers := station.link("wlan0").HardwareAddr, c.matching(isForAgent)
	if len(answers) <= *roams {
		station.Errorf("the station got only %d answers", len(answers))
	}
	if i := slices.IndexFunc(answers, func(frame []byte) bool { return !bytes.HasPrefix(frame, own) }); i >= 0 {
		station.Errorf("answer %d went to %x, and the station has %s", i, answers[i][:len(own)], own)
	}
}

func expectReportsButNoQueries(t *testing.T, c *capture) {
	reports := c.matching(func(packet []byte) bool {
		from, to := datagram.Addresses(packet)
		return from == netip.MustParseAddr("10.4.0.1") && to == netip.MustParseAddr("224.0.0.22")
	})
	queries := c.matching(func(packet []byte) bool {
		_, isQuery := hostigmp.ParseQuery(packet)
		return isQuery
	})
	if len(reports) == 0 || len(queries) > 0 {
		t.Errorf("the upstream port has sent %d reports and %d queries", len(reports), len(queries))
	}
}
