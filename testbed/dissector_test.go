package testbed

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/internal/packet/multicast"
	"github.com/roamtree/roamtree/internal/packet/overlay"
	"github.com/roamtree/roamtree/testbed/internal/engine/sim"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
	"github.com/roamtree/roamtree/tunnels"
)

// A capturedPacket is an IP packet, of which the capture lacks the last bytes.
type capturedPacket struct {
	data    []byte
	lacking int
}

// tshark dissects packets, and returns its output. It loads the script twice, as happens once a package has installed it.
func tshark(t *testing.T, packets []capturedPacket, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath("tshark"); err != nil {
		kerneltest.Skip(t, err.Error())
	}
	var script, capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	_ = w.WriteFileHeader(65535, layers.LinkTypeRaw)
	for i, p := range packets {
		kept := p.data[:len(p.data)-p.lacking]
		_ = w.WritePacket(gopacket.CaptureInfo{Timestamp: time.UnixMilli(int64(20 * i)), CaptureLength: len(kept), Length: len(p.data)}, kept)
	}
	home := t.TempDir()
	file := filepath.Join(home, "roamtree.lua")
	if err := cmp.Or(WriteDissector(&script), os.WriteFile(file, script.Bytes(), 0o644), os.Chmod(home, 0o755), os.Chmod(filepath.Dir(home), 0o755)); err != nil {
		t.Fatal(err)
	}
	c := exec.Command("tshark", append([]string{"-n", "-r-", "-Xlua_script:" + file, "-Xlua_script:" + file}, args...)...)
	if os.Geteuid() == 0 { // Wireshark 4.4 runs no user's script as root
		c.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	}
	var stderr strings.Builder
	c.Env, c.Stdin, c.Stderr = append(os.Environ(), "HOME="+home), &capture, &stderr
	output, err := c.Output()
	if err != nil || strings.Contains(stderr.String(), "Lua") {
		t.Fatalf("%v: %s", err, stderr.String())
	}
	return string(output)
}

func udpPacket(from, to string, payload ...[]byte) []byte {
	return datagram.UDP{From: netip.MustParseAddrPort(from), To: netip.MustParseAddrPort(to), TTL: 9, Payload: slices.Concat(payload...)}.Append(nil)
}

func numbered(packet []byte) []byte {
	return must(tunnels.AddHeader(nil, packet, tunnels.Header{Sequence: 7}))
}

// withPayload returns an IPv4 packet with another payload, and other flags and fragment offset.
func withPayload(packet []byte, fragment uint16, payload ...[]byte) []byte {
	p := slices.Concat(packet[:20], slices.Concat(payload...))
	binary.BigEndian.PutUint16(p[2:], uint16(len(p)))
	binary.BigEndian.PutUint16(p[6:], fragment)
	binary.BigEndian.PutUint16(p[10:], 0)
	binary.BigEndian.PutUint16(p[10:], gopacket.FoldChecksum(gopacket.ComputeChecksum(p[:4*(p[0]&0xf)], 0)))
	return p
}

// rtpWays returns the packets of one RTP stream for each way in which roamtree can carry it. The SSRC is the way's number.
func rtpWays() (packets []capturedPacket, ways int) {
	tunnel := func(port string, p ...[]byte) []byte { return udpPacket("10.0.0.1:50000", "10.1.0.1:"+port, p...) }
	v4 := func(rtp []byte) []byte { return udpPacket("10.0.0.2:6000", "239.1.1.1:5004", rtp) }
	v6 := func(rtp []byte) []byte { return udpPacket("[fd00::2]:6000", "[ff05::1]:5004", rtp) }
	whole := func(all ...[]byte) (packets []capturedPacket) {
		for _, p := range all {
			packets = append(packets, capturedPacket{data: p})
		}
		return packets
	}
	all := []func(rtp []byte) []capturedPacket{
		func(rtp []byte) []capturedPacket { return whole(numbered(v4(rtp))) },
		func(rtp []byte) []capturedPacket { return whole(numbered(v6(rtp))) },
		func(rtp []byte) []capturedPacket { return whole(tunnel("7437", v6(rtp))) },
		func(rtp []byte) []capturedPacket { return whole(tunnel("7436", numbered(v6(rtp)))) },
		func(rtp []byte) []capturedPacket { // an overlay header
			p, header := numbered(v4(rtp)), overlay.Header{Destinations: overlay.Set{1 << 9}}.Bytes()
			p[9] = multicast.ProtocolOverlay
			return whole(tunnel("7437", withPayload(p, 0, header[:], p[20:])))
		},
		func(rtp []byte) []capturedPacket { // a router's repair
			host := netip.MustParseAddr("10.1.0.2")
			return whole(udpPacket("10.1.0.1:7439", "10.1.0.2:7439", multicast.Repair{Requester: host, Responder: host, Packet: numbered(v4(rtp))}.Append(nil)))
		},
		func(rtp []byte) []capturedPacket { // a source's
			return whole(udpPacket("10.0.0.2:7439", "10.0.0.1:7439", []byte{0xff, 8: 0}, numbered(v6(rtp)), make([]byte, 16)))
		},
		func(rtp []byte) []capturedPacket { // IPv4 options
			p := v4(rtp)
			p[0]++
			return whole(numbered(withPayload(p, 0, []byte{0x94, 4, 0, 0}, p[20:])))
		},
		func(rtp []byte) []capturedPacket { // IPv4 fragments
			p := v4(rtp)
			p[5] = rtp[3]
			return whole(numbered(withPayload(p, 0x2000, p[20:84])), numbered(withPayload(p, 8, p[84:])))
		},
	}
	for ssrc, way := range all {
		for sequence := range byte(3) {
			packets = append(packets, way([]byte{0x80, 96, 0, sequence, 11: byte(ssrc), 199: 0})...)
		}
	}
	return packets, len(all)
}

const problems = `_ws.malformed || _ws.expert.severity >= "warning"`

func TestWiresharkFindsRTPHoweverItIsCarried(t *testing.T) {
	t.Parallel()
	packets, ways := rtpWays()
	packets = append(packets, capturedPacket{data: udpPacket("10.0.0.2:6000", "10.0.0.3:5004", []byte{0x80, 96, 11: 99})}) // not ours to claim
	output := tshark(t, packets, "-z", "rtp,streams", "-o", "ip.check_checksum:true", "-o", "udp.check_checksum:true",
		"-Y", problems+" || roamtree.overlay.destination != 9 || roamtree.mobility.sequence != 7", "-Tfields", "-e", "frame.protocols")
	complete := regexp.MustCompile(`(239\.1\.1\.1|ff05::1) +5004 0x0000000\d +\S+ +3 +0 \(0\.0%\)`).FindAllString(output, -1)
	if len(complete) != ways || strings.Count(output, " 0x") != ways || strings.Contains(output, "raw:") {
		t.Errorf("want %d complete streams and no faulty frame, but got\n%s", ways, output)
	}
}

// A wiretap collects the packets of a simulation.
type wiretap struct{ packets []capturedPacket }

func (w *wiretap) add(packet []byte) {
	w.packets = append(w.packets, capturedPacket{data: slices.Clone(packet)})
}

func (w *wiretap) Sent(_ sim.LinkDirection, packet []byte)        { w.add(packet) }
func (w *wiretap) SentIntoCell(_ scenario.CellID, packet []byte)  { w.add(packet) }
func (*wiretap) BeginReceive(sim.LinkDirection)                   {}
func (*wiretap) EndReceive()                                      {}
func (*wiretap) Delivered(scenario.HostID, measure.PayloadHeader) {}

func simulatedPackets(t *testing.T) []capturedPacket {
	var seen wiretap
	for _, name := range []string{"rbmom", "debruijn"} {
		options, _ := Options{Engine: simulator, Protocol: name, Lossless: true}.scenarioOptions(true)
		s := must(scenario.Parse("line.yaml", fmt.Sprintf(onALine, "rate: 20, size: 16, stop: 1s", "", "{at: 500ms, move: phone, to: r4}"), options))
		c := sim.Config{Plan: addressing.New(s), Watcher: &seen}
		c.Definition, _ = options.Protocols.Find(name)
		must(sim.New(c).Run(t.Context()))
	}
	return seen.packets
}

func TestWiresharkShowsTheFieldsOfMessages(t *testing.T) {
	t.Parallel()
	output := tshark(t, simulatedPackets(t), "-Tfields", "-e", "frame.protocols", "-e", "roamtree.control.kind", "-e", "roamtree.control.field", "-e", "_ws.col.Info", "-e", "_ws.malformed")
	for _, want := range []string{
		`\taccept\tRouter=10\.4\.0\.1,Serial=\d+,Epoch=\d+,Group=239\.1\.1\.1,.*\taccept \{Group=239\.1\.1\.1 Stamp=\d+ `,
		`roamtree\.overlay:.*\tPacket 19 of stream 0\t`, `roamtree\.tunnel:.*\tPacket 19 of stream 0\t`, `\tRepair: Packet 11 of stream 0\t`,
	} {
		if !regexp.MustCompile(want).MatchString(output) || strings.Contains(output, "Malformed") {
			t.Fatalf("want %s and nothing malformed in\n%s", want, output)
		}
	}
}

func TestASnapLengthIsNoErrorInWireshark(t *testing.T) {
	t.Parallel()
	packets, _ := rtpWays()
	bySize := map[int]capturedPacket{}
	for _, p := range append(packets, simulatedPackets(t)...) {
		bySize[len(p.data)] = p
	}
	var cut []capturedPacket
	for _, size := range slices.Sorted(maps.Keys(bySize)) {
		for kept := 1; kept < min(size, 160); kept++ {
			cut = append(cut, capturedPacket{bySize[size].data, size - kept})
		}
	}
	// The last frame is the only one that is malformed, so it shows that the filter works.
	cut = append(cut, capturedPacket{data: udpPacket("10.0.0.1:7438", "10.1.0.1:7438", []byte{1, 0xa1, 5, 0x7a, 9, 9, 9, 9})})
	output := tshark(t, cut, "-o", "ip.defragment:false", "-Y", problems, "-Tfields", "-e", "frame.number", "-e", "_ws.expert.message")
	if want := fmt.Sprintf("%d\tMalformed control message\n", len(cut)); output != want {
		t.Errorf("got\n%.2000s\nwant %s", output, want)
	}
}
