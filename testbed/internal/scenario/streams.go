package scenario

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/traffic"
)

const (
	defaultPacketRate = 1000
	defaultStreamSize = 200

	hostMTU     = 1500
	maxIPLength = 65535 // the largest value of an IP header's length field
	ipv4Header  = 20
	ipv6Header  = 40
	udpHeader   = 8
)

// A hostGroup identifies a host as a source or as a member of a group.
type hostGroup struct {
	host  HostID
	group netip.Addr
}

func (r *reader) readStreams(list yamlfile.Node) {
	lines := map[hostGroup]int{}
	for item := range items(list) {
		m := item.Mapping("from", "group", "rate", "size", "start", "stop", "pattern")
		from, ok := r.host(m.Require("from"))
		if !ok {
			return
		}
		stream := r.readStream(m, from)
		// Receivers identify a stream only by its (S,G), so a host can send just one to each group.
		flow := hostGroup{from, stream.Group}
		if first, doubled := lines[flow]; doubled {
			item.Errorf("%q already has a stream to %s, on line %d", r.Hosts[from].Name, stream.Group, first)
		} else if len(r.Streams) == MaxStreams {
			item.Errorf("the scenario has more than the limit of %d streams", MaxStreams)
		}
		lines[flow] = item.Line()
		r.Streams = append(r.Streams, stream)
	}
}

func (r *reader) readStream(m yamlfile.Mapping, from HostID) Stream {
	stream := Stream{From: from, Group: r.group(m.Require("group"))}
	loops := false
	if pattern := m.Get("pattern"); pattern.IsMapping() && pattern.OpenMapping().Has("pcap") {
		loops = r.readCapture(m, &stream)
	} else {
		stream.Size = r.streamSize(m.Get("size"), stream)
		stream.Rate = packetRate(m.Get("rate"), stream.Size)
		stream.Pattern = r.readPattern(pattern, stream)
	}
	stream.Stop = timeUpTo(m.Get("stop"), maxTime)
	stream.Start = r.streamStart(m.Get("start"), stream)
	if stop := m.Get("stop"); stop.Given() && stream.Stop <= stream.Start {
		stop.Errorf("a stream that stops at %v would send nothing; stop must be later than its start", stream.Stop)
	}
	if r.Duration > 0 && stream.Stop >= r.Duration {
		stream.Stop = 0
	}
	if recording, ok := stream.Pattern.(*traffic.Recording); ok && !loops {
		r.stopWithCapture(&stream, recording)
	}
	return stream
}

// describe names a stream, as in "camera to 239.1.1.1".
func (r *reader) describe(stream Stream) string {
	return r.Hosts[stream.From].Name + " to " + stream.Group.String()
}

// streamStart reads when a stream starts, or else draws its phase. With a fixed phase, a scripted handoff would meet
// the stream at the same point under every seed.
func (r *reader) streamStart(n yamlfile.Node, stream Stream) time.Duration {
	if n.Given() {
		start := timeUpTo(n, maxTime)
		if r.Duration > 0 && start >= r.Duration {
			n.Errorf("a stream that starts at %v would send nothing in the duration of %v", start, r.Duration)
		}
		return start
	}
	within := stream.Interval()
	for _, end := range []time.Duration{r.Duration, stream.Stop} {
		if end > 0 {
			within = min(within, end) // even the slowest stream sends a packet
		}
	}
	return time.Duration(r.Rand("phase of "+r.describe(stream)).Float64() * float64(within)).Truncate(time.Microsecond)
}

var (
	packetRateUnits = append(yamlfile.Units(1, "", "pps", "/s", "packets/s", "Hz"), yamlfile.Unit{Name: "kpps", Scale: 1000})
	payloadUnits    = []string{"B", "bytes"}
)

// packetRate reads a rate in packets a second, or in bits of payload a second, and returns the former.
func packetRate(n yamlfile.Node, size int) float64 {
	if !n.Given() {
		return defaultPacketRate
	}
	var rate float64
	given := n.Text()
	if strings.ContainsAny(given, "bB") { // every unit of bits or bytes has one, and no unit of packets does
		rate = bitsPerSecond(n) / float64(8*size)
		given += fmt.Sprintf(", which is %.4g packets of %d bytes a second", rate, size)
	} else {
		rate = n.Quantity("1000, in packets a second, or 4Mbit", slices.Concat(packetRateUnits, bitRateUnits)...)
	}
	if rate < minPacketRate || rate > maxPacketRate {
		n.Errorf("rate is %s, but must be from %v to %v packets a second", given, minPacketRate, maxPacketRate)
	}
	return rate
}

// payloadLimits returns the most bytes of payload in a datagram to a group, and the most that need no fragments.
func payloadLimits(group netip.Addr) (largest, unfragmented int) {
	if group.Is6() { // The IPv4 length field includes the IP header, and the IPv6 one does not.
		return maxIPLength - udpHeader, hostMTU - ipv6Header - udpHeader
	}
	return maxIPLength - ipv4Header - udpHeader, hostMTU - ipv4Header - udpHeader
}

func (r *reader) streamSize(n yamlfile.Node, stream Stream) int {
	if !n.Given() {
		return defaultStreamSize
	}
	largest, _ := payloadLimits(stream.Group)
	stream.Size = n.Int(MinStreamSize, largest, payloadUnits...)
	if obstacle, limit, remedy := r.sizeObstacle(stream); obstacle != "" {
		n.Errorf("a size of %d %s; lower it to %d%s", stream.Size, obstacle, limit, remedy)
	}
	return stream.Size
}

// sizeObstacle says why a stream cannot have its size, or returns "". It also returns the largest size that is
// possible, and any other remedy.
func (r *reader) sizeObstacle(stream Stream) (obstacle string, limit int, remedy string) {
	const useLinux = `, or give that host "kind: linux"`
	largest, unfragmented := payloadLimits(stream.Group)
	source := r.Hosts[stream.From]
	member, hasLightMember := r.lightMember[stream.Group]
	switch {
	case stream.Size <= unfragmented:
	case r.simulated:
		return "needs fragments, which no simulated host can send", unfragmented, ", or use another engine"
	case source.Kind == Light:
		return fmt.Sprintf("needs fragments, which the light host %q cannot send", source.Name), unfragmented, useLinux
	case hasLightMember:
		return fmt.Sprintf("needs fragments, which the light host %q cannot reassemble", r.Hosts[member].Name), unfragmented, useLinux
	case stream.Size > largest:
		return "is too large for IPv4", largest, ", or use an IPv6 group"
	}
	return "", 0, ""
}
