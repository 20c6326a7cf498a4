package scenario

import (
	"cmp"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/traffic"
)

var patternNames = []string{"constant", "poisson"}

func patternSchema() *schema {
	return either(aChoice(patternNames...), object(
		required("burst", "How long the stream sends at its rate", aTime()),
		required("idle", "How long it is then silent", aTime()),
	), object(
		required("pcap", "A pcap or pcapng file, whose UDP datagrams give the times and sizes", aName()),
		key("from", "Take only the datagrams from this address, port, or address and port", aName()),
		key("to", "Take only the datagrams to this address, port, or address and port", aName()),
		key("loop", "Repeat the capture until the stream stops", aSwitch()),
	))
}

// readPattern reads any pattern but a capture. It returns nil for a constant rate.
func (r *reader) readPattern(n yamlfile.Node, stream Stream) traffic.Pattern {
	rate := traffic.Constant(stream.Rate)
	if n.Is("burst", "pcap", "onoff", "on-off") || n.IsMapping() && !n.OpenMapping().Has("burst") && !n.OpenMapping().Has("idle") {
		n.Errorf("pattern needs constant, poisson, or a mapping such as {burst: 1s, idle: 2s} or {pcap: video.pcap}")
	}
	if !n.IsMapping() {
		if n.Given() && n.OneOf(patternNames...) == "poisson" {
			return traffic.NewPoisson(rate, r.Rand("intervals of "+r.describe(stream)))
		}
		return nil
	}
	m := n.Mapping("burst", "idle")
	p := traffic.OnOff{Rate: rate, Burst: timeUpTo(m.Require("burst"), maxTime), Idle: timeUpTo(m.Require("idle"), maxTime)}
	if n.Err() != nil || p.Burst < stream.Interval() {
		m.Get("burst").Errorf("a burst of %v is shorter than the %v between two packets", p.Burst, stream.Interval())
		return nil
	}
	return p
}

// A captureKey identifies the datagrams that a stream takes from a file.
type captureKey struct {
	path   string
	filter traffic.Flow
}

// A capture is loaded once, however many streams replay it.
type capture struct {
	*traffic.Recording
	largest traffic.Datagram
}

// readCapture gives a stream the times and sizes of a capture. It reports whether the capture is to be repeated.
func (r *reader) readCapture(item yamlfile.Mapping, stream *Stream) (loops bool) {
	m := item.Get("pattern").Mapping("pcap", "from", "to", "loop")
	for _, key := range []string{"rate", "size"} {
		if item.Get(key).Given() {
			item.Get(key).Errorf(`%q cannot be used with "pcap", which gives the times and sizes`, key)
		}
	}
	file := m.Require("pcap")
	key := captureKey{findFile(file, r.dir), traffic.Flow{From: endpoint(m.Get("from")), To: endpoint(m.Get("to"))}}
	if r.captures[key] == nil && file.Err() == nil {
		r.captures[key] = r.loadCapture(file, key)
	}
	c := r.captures[key]
	if c == nil {
		return false
	}
	stream.Pattern, stream.Rate, stream.Size = c.Recording, c.Rate(), max(MinStreamSize, int(c.largest.Size))
	if obstacle, limit, remedy := r.sizeObstacle(*stream); obstacle != "" {
		file.Errorf("frame %d of %s has %d bytes of payload, and that %s; use a capture with at most %d%s",
			c.largest.Frame, file.Text(), stream.Size, obstacle, limit, remedy)
	}
	loops = m.Get("loop").Bool()
	if loops && c.SendTime(int64(c.Len()-1)) == 0 {
		m.Get("loop").Errorf("the datagrams of %s all have the same time, so there is no rate at which to repeat them", file.Text())
	}
	return loops
}

// endpoint reads an address, a port or both. What is left out is zero.
func endpoint(n yamlfile.Node) netip.AddrPort {
	if port, err := strconv.ParseUint(n.Text(), 10, 16); err == nil && port > 0 {
		return netip.AddrPortFrom(netip.Addr{}, uint16(port))
	}
	if address, err := netip.ParseAddr(n.Text()); err == nil {
		return netip.AddrPortFrom(address, 0)
	}
	both, err := netip.ParseAddrPort(n.Text())
	if err != nil && n.Given() {
		n.Errorf("%s needs an address, a port or both, as in 239.1.1.1:5004, but is %q", n.Key(), n.Text())
	}
	return both
}

// loadCapture returns nil after an error. It tells the user of every way in which the stream differs from the file.
func (r *reader) loadCapture(file yamlfile.Node, key captureKey) *capture {
	loaded, err := traffic.Load(key.path, key.filter)
	if err != nil {
		file.Errorf("%w", err)
		return nil
	}
	name := filepath.Base(key.path)
	warn := func(format string, args ...any) { r.Warnings = append(r.Warnings, name+fmt.Sprintf(format, args...)) }
	if len(loaded.Flows) > 1 && key.filter == (traffic.Flow{}) {
		warn(` has %d UDP flows, which are replayed as one stream (%s); choose with the pattern's "from" or "to"`,
			len(loaded.Flows), traffic.DescribeFlows(loaded.Flows))
	}
	if loaded.Doubled {
		warn(" has one flow on several interfaces, so a datagram may be replayed once for each; capture on one interface")
	}
	if loaded.CutShort {
		warn(" ends in the middle of a frame; the %s before it are replayed", table.Count(len(loaded.Datagrams), "datagram"))
	}
	if n := countPadded(loaded.Datagrams); n > 0 {
		warn(" has %s with less than the %d bytes that measurement needs, which are padded", table.Count(n, "datagram"), MinStreamSize)
	}
	if loaded.NotUDP > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("%s has %s without UDP, which the stream leaves out", name, table.Count(loaded.NotUDP, "frame")))
	}
	largest := slices.MaxFunc(loaded.Datagrams, func(a, b traffic.Datagram) int { return cmp.Compare(a.Size, b.Size) })
	return &capture{traffic.NewRecording(loaded.Datagrams), largest}
}

func countPadded(datagrams []traffic.Datagram) (n int) {
	for _, d := range datagrams {
		if d.Size < MinStreamSize {
			n++
		}
	}
	return n
}

// stopWithCapture stops a stream at the end of its capture, unless it stops earlier.
func (r *reader) stopWithCapture(stream *Stream, recording *traffic.Recording) {
	end := stream.Start + recording.Period()
	if stream.HasStopped(end) || r.Duration > 0 && end >= r.Duration {
		return
	}
	stream.Stop = end
	r.Notes = append(r.Notes, fmt.Sprintf(`the stream from %s stops at %v, where its capture ends; "loop: true" in its pattern repeats it`,
		r.describe(*stream), end.Round(time.Millisecond)))
}
