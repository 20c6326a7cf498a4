package traffic

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/tunnels"
)

func udp(to string, payload []byte) []byte {
	from := "10.0.0.1:9"
	if to[0] == '[' {
		from = "[fd00::1]:9"
	}
	return datagram.UDP{From: netip.MustParseAddrPort(from), To: netip.MustParseAddrPort(to), TTL: 9, Payload: payload}.Append(nil)
}

func ipv4(size int) []byte { return udp("239.1.1.1:5004", make([]byte, size)) }
func ipv6(size int) []byte { return udp("[ff05::1]:5004", make([]byte, size)) }

// fragment4 returns 64 bytes of a datagram, from an offset in units of 8 bytes.
func fragment4(size int, offset byte) []byte {
	p := ipv4(size)[:20+64]
	p[2], p[3], p[6], p[7] = 0, 20+64, 0x20, offset
	return p
}

// fragment6 is like fragment4, and has a hop-by-hop header too.
func fragment6(size int, offset byte) []byte {
	p := ipv6(size)
	p[4], p[5], p[6] = 0, 16+64, 0
	return slices.Concat(p[:40], []byte{44, 0, 1, 4, 0, 0, 0, 0}, []byte{17, 0, 0, offset<<3 | 1, 0, 0, 0, 7}, p[40:40+64])
}

func withMobilityHeader(packet []byte) []byte {
	packet, _ = tunnels.AddHeader(nil, packet, tunnels.Header{})
	return packet
}

// A pcap is the format of a file whose frames are 1001 of its time units apart.
type pcap struct {
	order    binary.AppendByteOrder
	magic    uint32
	linkType layers.LinkType
	snap     int
}

var rawIP = pcap{binary.LittleEndian, 0xa1b2c3d4, layers.LinkTypeRaw, 65535}

func (p pcap) file(frames ...[]byte) []byte {
	b := p.order.AppendUint16(p.order.AppendUint16(p.order.AppendUint32(nil, p.magic), 2), 4)
	words := func(all ...int) {
		for _, word := range all {
			b = p.order.AppendUint32(b, uint32(word))
		}
	}
	words(0, 0, p.snap, int(p.linkType))
	for i, frame := range frames {
		words(1_700_000_000, 7+1001*i, min(p.snap, len(frame)), len(frame))
		b = append(b, frame[:min(p.snap, len(frame))]...)
	}
	return b
}

func load(t testing.TB, file []byte, filter Flow) (*Capture, error) {
	path := filepath.Join(t.TempDir(), "test.pcap")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path, filter)
}

func expectDatagrams(t *testing.T, file []byte, filter Flow, want ...Datagram) *Capture {
	t.Helper()
	c, err := load(t, file, filter)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(c.Datagrams, want) {
		t.Errorf("got %v, want %v", c.Datagrams, want)
	}
	return c
}

func TestByteOrdersAndResolutions(t *testing.T) {
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		for magic, unit := range map[uint32]time.Duration{0xa1b2c3d4: time.Microsecond, 0xa1b23c4d: time.Nanosecond} {
			file := pcap{order, magic, layers.LinkTypeRaw, 65535}.file(ipv4(100), ipv4(3))
			expectDatagrams(t, file, Flow{}, Datagram{0, 100, 1}, Datagram{1001 * unit, 3, 2})
		}
	}
}

func TestTheSizeIsFoundInAnyFrame(t *testing.T) {
	macs := make([]byte, 12)
	radiotap := slices.Concat([]byte{0, 0, 9, 0, 2, 0, 0, 0, 0}, []byte{8, 2}, make([]byte, 22), []byte{0xaa, 0xaa, 3, 0, 0, 0, 8, 0})
	for name, c := range map[string]struct {
		linkType      layers.LinkType
		header, frame []byte
	}{
		"Ethernet":          {layers.LinkTypeEthernet, append(macs, 8, 0), ipv4(1200)},
		"two VLANs":         {layers.LinkTypeEthernet, append(macs, 0x88, 0xa8, 0, 1, 0x81, 0, 0, 2, 0x86, 0xdd), ipv6(1200)},
		"Linux cooked":      {layers.LinkTypeLinuxSLL, []byte{0, 4, 0, 1, 0, 6, 14: 8, 0}, ipv4(1200)},
		"Linux cooked v2":   {layers.LinkTypeLinuxSLL2, []byte{8, 0, 7: 2, 0, 1, 4, 6, 19: 0}, ipv4(1200)},
		"BSD loopback":      {layers.LinkTypeNull, []byte{30, 0, 0, 0}, ipv6(1200)},
		"OpenBSD loopback":  {layers.LinkTypeLoop, []byte{0, 0, 0, 2}, ipv4(1200)},
		"Wi-Fi":             {layers.LinkTypeIEEE80211Radio, radiotap, ipv4(1200)},
		"bare IPv4":         {layers.LinkTypeIPv4, nil, ipv4(1200)},
		"bare IPv6":         {layers.LinkTypeIPv6, nil, ipv6(1200)},
		"an IPv4 fragment":  {layers.LinkTypeRaw, nil, fragment4(1200, 0)},
		"an IPv6 fragment":  {layers.LinkTypeRaw, nil, fragment6(1200, 0)},
		"a mobility header": {layers.LinkTypeRaw, nil, withMobilityHeader(ipv6(1200))},
		"a tunnel":          {layers.LinkTypeRaw, nil, udp("10.0.0.2:7437", withMobilityHeader(ipv4(1200)))},
	} {
		t.Run(name, func(t *testing.T) {
			for _, snap := range []int{96, 65535} {
				file := pcap{rawIP.order, rawIP.magic, c.linkType, snap}.file(slices.Concat(c.header, c.frame))
				expectDatagrams(t, file, Flow{}, Datagram{0, 1200, 1})
			}
		})
	}
}

func TestOtherFramesAreLeftOut(t *testing.T) {
	tcp := ipv4(50)
	tcp[9] = 6
	file := rawIP.file(tcp, fragment4(900, 8), fragment6(900, 8), ipv4(20), udp("239.1.1.1:5005", nil), ipv4(30))
	const us = time.Microsecond
	c := expectDatagrams(t, file, Flow{}, Datagram{0, 20, 4}, Datagram{1001 * us, 0, 5}, Datagram{2002 * us, 30, 6})
	if got := DescribeFlows(c.Flows); c.NotUDP != 1 || got != "2 from 10.0.0.1:9 to 239.1.1.1:5004, 1 from 10.0.0.1:9 to 239.1.1.1:5005" {
		t.Errorf("got %d frames without UDP, and the flows %s", c.NotUDP, got)
	}
	expectDatagrams(t, file, Flow{To: netip.AddrPortFrom(netip.Addr{}, 5005)}, Datagram{0, 0, 5})
}

// The second interface has another link type, and its frame is out of order.
func pcapng(t testing.TB) []byte {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, layers.LinkTypeRaw)
	if err != nil {
		t.Fatal(err)
	}
	_, _ = w.AddInterface(pcapgo.NgInterface{LinkType: layers.LinkTypeNull})
	for i, frame := range [][]byte{ipv4(100), append([]byte{2, 0, 0, 0}, ipv4(200)...)} {
		_ = w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(9, int64(50-43*i)), CaptureLength: len(frame), Length: len(frame), InterfaceIndex: i}, frame)
	}
	_ = w.Flush()
	return file.Bytes()
}

func TestGzippedPcapng(t *testing.T) {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, _ = w.Write(pcapng(t))
	_ = w.Close()
	if c := expectDatagrams(t, file.Bytes(), Flow{}, Datagram{0, 200, 2}, Datagram{43, 100, 1}); !c.Doubled || c.CutShort {
		t.Errorf("got %+v", c)
	}
}

func TestAFileThatIsCutShort(t *testing.T) {
	for _, file := range [][]byte{rawIP.file(ipv4(100), ipv4(200)), pcapng(t)} {
		for _, missing := range []int{10, 228, 230} { // 228 is the second frame's data in the pcap file
			if c := expectDatagrams(t, file[:len(file)-missing], Flow{}, Datagram{0, 100, 1}); !c.CutShort {
				t.Errorf("the lack of %d bytes went unnoticed", missing)
			}
		}
	}
}

func TestRefusedCaptures(t *testing.T) {
	format := func(linkType layers.LinkType, snap int) pcap { return pcap{rawIP.order, rawIP.magic, linkType, snap} }
	for want, file := range map[string][]byte{
		"not a pcap or pcapng file":                   []byte("time,size\n0.1,100\n0.2,100\n0.3,100\n"),
		"has no frames":                               rawIP.file(),
		"in its 1 frame of link type 147":             format(147, 999).file(ipv4(9)),
		"frame 1 was cut to 24 bytes":                 format(layers.LinkTypeRaw, 24).file(ipv4(9)),
		"damaged at frame 2":                          append(rawIP.file(ipv4(9)), bytes.Repeat([]byte{0x7f}, 99)...),
		"the capture has 1 from [fd00::1]:9 to [ff05": rawIP.file(ipv6(9)),
	} {
		if _, err := load(t, file, Flow{From: netip.MustParseAddrPort("10.0.0.1:0")}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func FuzzCapture(f *testing.F) {
	f.Add(pcapng(f))
	f.Add(rawIP.file(fragment6(99, 0), udp("10.0.0.2:7437", withMobilityHeader(ipv4(9)))))
	f.Fuzz(func(t *testing.T, file []byte) {
		if c, err := load(t, file, Flow{}); err == nil {
			if r := NewRecording(c.Datagrams); r.SentBefore(r.Period()) != int64(r.Len()) {
				t.Errorf("one round of %v has %d packets", c.Datagrams, r.SentBefore(r.Period()))
			}
		}
	})
}
