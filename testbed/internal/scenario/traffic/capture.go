package traffic

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/roamtree/roamtree/internal/cli/table"
)

const (
	maxFrames = 50_000_000
	// maxSpan is far more than any capture lasts, so it catches a clock that was set meanwhile.
	maxSpan = 365 * 24 * time.Hour
)

// A Capture is the UDP datagrams of a pcap or pcapng file.
type Capture struct {
	Datagrams []Datagram   // those that the filter chose, in order of time
	Flows     map[Flow]int // how many datagrams of each flow it chose
	NotUDP    int          // the frames that are no part of any UDP datagram
	Doubled   bool         // some flow was seen on several interfaces or in both directions of one
	CutShort  bool         // the file ends within a frame
}

// A captureReader collects a Capture.
type captureReader struct {
	Capture
	filter    Flow
	frames    int
	origin    time.Time // of the first datagram in the file
	refused   map[Flow]int
	seenAt    map[Flow]tap
	linkTypes map[layers.LinkType]bool
}

// A tap is the place at which a frame was captured.
type tap struct {
	iface    int    // in a pcapng file
	ifindex  uint32 // in a capture of Linux's "any" device, as is the next
	outgoing bool
}

// Load reads the datagrams of a file, which may be gzipped. It takes those of the flows that match the filter, in which
// an invalid address or the port 0 matches any. It fails unless there is at least one.
func Load(path string, filter Flow) (*Capture, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	r := &captureReader{
		Capture: Capture{Flows: map[Flow]int{}}, filter: filter,
		refused: map[Flow]int{}, seenAt: map[Flow]tap{}, linkTypes: map[layers.LinkType]bool{},
	}
	if err := r.read(file); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	slices.SortStableFunc(r.Datagrams, func(a, b Datagram) int { return cmp.Compare(a.At, b.At) })
	first := r.Datagrams[0].At
	for i := range r.Datagrams {
		r.Datagrams[i].At -= first
	}
	return &r.Capture, nil
}

// openCapture returns a source of a file's frames, and a function that gives each frame's link type.
func openCapture(file io.ReadSeeker) (gopacket.ZeroCopyPacketDataSource, func(gopacket.CaptureInfo) layers.LinkType, error) {
	if r, err := pcapgo.NewReader(file); err == nil {
		return r, func(gopacket.CaptureInfo) layers.LinkType { return r.LinkType() }, nil
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return nil, nil, err
	}
	r, err := pcapgo.NewNgReader(file, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	if err != nil {
		return nil, nil, errors.New("this is not a pcap or pcapng file; Wireshark's editcap converts other formats")
	}
	return r, func(info gopacket.CaptureInfo) layers.LinkType { return info.AncillaryData[0].(layers.LinkType) }, nil
}

func (r *captureReader) read(file io.ReadSeeker) error {
	source, linkTypeOf, err := openCapture(file)
	if err != nil {
		return err
	}
	for {
		data, info, err := source.ZeroCopyReadPacketData()
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			r.CutShort = errors.Is(err, io.ErrUnexpectedEOF) || info.CaptureLength > 0
			return r.checkNotEmpty()
		}
		if r.frames++; err != nil {
			return fmt.Errorf("the file is damaged at frame %d: %w", r.frames, err)
		}
		if err := r.add(data, info, linkTypeOf(info)); err != nil {
			return fmt.Errorf("frame %d %w", r.frames, err)
		}
	}
}

// add takes a frame. Its error completes a sentence about that frame.
func (r *captureReader) add(data []byte, info gopacket.CaptureInfo, linkType layers.LinkType) error {
	r.linkTypes[linkType] = true
	if linkType == layers.LinkTypeIPv4 || linkType == layers.LinkTypeIPv6 { // gopacket has no decoder for these
		linkType = layers.LinkTypeRaw
	}
	f := parseFrame(data, linkType)
	switch {
	case r.frames > maxFrames:
		return errors.New("is beyond the limit of a capture's frames")
	case f.kind == snapped && info.CaptureLength < info.Length:
		return fmt.Errorf("was cut to %d bytes, which leaves no whole UDP header; capture with a snap length of 128 or more", info.CaptureLength)
	case f.kind == laterFragment:
		return nil
	case f.kind != udpStart:
		r.NotUDP++
		return nil
	case !matches(r.filter.From, f.From) || !matches(r.filter.To, f.To):
		r.refused[f.Flow]++
		return nil
	case info.Timestamp.IsZero():
		return errors.New("has no timestamp")
	}
	if len(r.Datagrams) == 0 {
		r.origin = info.Timestamp
	}
	at := info.Timestamp.Sub(r.origin)
	if at.Abs() > maxSpan {
		return fmt.Errorf("is dated more than a year from frame %d", r.Datagrams[0].Frame)
	}
	r.Datagrams = append(r.Datagrams, Datagram{At: at, Size: int32(f.size), Frame: int32(r.frames)})
	place := tapOf(data, info, linkType)
	if r.Flows[f.Flow]++; r.Flows[f.Flow] == 1 {
		r.seenAt[f.Flow] = place
	}
	r.Doubled = r.Doubled || r.seenAt[f.Flow] != place
	return nil
}

func matches(want, got netip.AddrPort) bool {
	return (!want.Addr().IsValid() || want.Addr() == got.Addr()) && (want.Port() == 0 || want.Port() == got.Port())
}

// tapOf takes a frame whose link-layer header is whole.
func tapOf(data []byte, info gopacket.CaptureInfo, linkType layers.LinkType) tap {
	t := tap{iface: info.InterfaceIndex}
	switch linkType {
	case layers.LinkTypeLinuxSLL:
		t.outgoing = layers.LinuxSLLPacketType(data[1]) == layers.LinuxSLLPacketTypeOutgoing
	case layers.LinkTypeLinuxSLL2:
		t.ifindex = binary.BigEndian.Uint32(data[4:])
		t.outgoing = layers.LinuxSLL2PacketType(data[10]) == layers.LinuxSLL2PacketTypeOutgoing
	}
	return t
}

func (r *captureReader) checkNotEmpty() error {
	switch {
	case len(r.Datagrams) > 0:
		return nil
	case len(r.refused) > 0:
		return fmt.Errorf(`no datagram matches "from" and "to"; the capture has %s`, DescribeFlows(r.refused))
	case r.frames == 0:
		return errors.New("the capture has no frames")
	}
	linkType := slices.Min(slices.Collect(maps.Keys(r.linkTypes)))
	return fmt.Errorf("no UDP datagram was found in its %s of link type %d (%v)", table.Count(r.frames, "frame"), linkType, linkType)
}

// DescribeFlows lists the largest few of some flows, with their numbers of datagrams.
func DescribeFlows(flows map[Flow]int) string {
	const listed = 3
	largest := slices.SortedFunc(maps.Keys(flows), func(a, b Flow) int {
		return cmp.Or(cmp.Compare(flows[b], flows[a]), a.From.Compare(b.From), a.To.Compare(b.To))
	})
	var parts []string
	for _, f := range largest[:min(listed, len(largest))] {
		parts = append(parts, fmt.Sprintf("%d from %v", flows[f], f))
	}
	if len(largest) > listed {
		parts = append(parts, "and "+table.Count(len(largest)-listed, "smaller flow"))
	}
	return strings.Join(parts, ", ")
}
