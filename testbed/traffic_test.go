package testbed

import (
	"bytes"
	"encoding/json"
	"fmt"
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
)

// onALine has a stream's keys, further keys and the events as blanks. From r0, a join takes 40 ms to reach the camera's
// router, and a packet as long to come back. So a handoff to r4 is restored in 80 ms, after a gap of 100 ms.
const onALine = `
duration: 4s
protocol: remote-subscription
topology: {delay: 10ms, generate: {kind: line, nodes: 5}}
radio: {gap: 100ms}
hosts: [{name: camera, at: r0}, {name: phone, at: r0, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, start: 0s, %s}]
%s
events: [%s]`

const bursts = "pattern: {burst: 1s, idle: 2s}"

func TestIdleTimeIsNoOutage(t *testing.T) {
	t.Parallel()
	const none, never = -1, -2
	for name, c := range map[string]struct {
		stream, more, events        string
		restore, interruption, lost int64 // the times are in milliseconds
	}{
		"within a burst":                   {bursts, "", "{at: 500ms, move: phone, to: r4}", 80, 180, 140},
		"within an idle period":            {bursts, "", "{at: 1500ms, move: phone, to: r4}", none, none, 0},
		"the gap ends in an idle period":   {bursts, "", "{at: 950ms, move: phone, to: r4}", none, none, 50},
		"the gap begins in an idle period": {bursts, "", "{at: 2950ms, move: phone, to: r4}", 80, 130, 90},
		"the burst ends during the join":   {bursts, "", "{at: 880ms, move: phone, to: r4}", 80, 160, 120},
		"the next begins during the join":  {bursts, "", "{at: 2880ms, move: phone, to: r4}", 60, 60, 20},
		"a repair in an idle period":       {bursts, "lossless: true", "{at: 950ms, move: phone, to: r4}", 80, 180, 0},
		"after the stop":                   {"stop: 1s", "", "{at: 2s, move: phone, to: r4}", none, none, 0},
		"the stop comes during the join":   {"stop: 1s", "", "{at: 880ms, move: phone, to: r4}", none, none, 120},
		"the route never stands":           {"stop: 1s", "", "{at: 0s, cut: [r3, r4]}, {at: 880ms, move: phone, to: r4}", never, never, 120},
		"the source moves while idle":      {bursts, "", "{at: 1500ms, move: camera, to: r4}", none, none, 0},
	} {
		_, result, history := explain(t, fmt.Sprintf(onALine, c.stream, c.more, c.events))
		h := result.Handoffs[0]
		isNear := func(us *int64, ms int64) bool { // a daemon takes 0.1 ms for each message
			return us == nil && ms < 0 || us != nil && 1000*ms <= *us && *us <= 1000*(ms+3)
		}
		if !isNear(h.Restore, c.restore) || !isNear(h.Interruption, c.interruption) || h.Unrestored != (c.restore == never) || h.Lost < c.lost || h.Lost > c.lost+1 {
			t.Errorf("%s: got %s", name, must(json.Marshal(h)))
		}
		var explained int64
		for _, d := range history.Delays[0] {
			explained += d.Time
		}
		if c.restore != never && !isNear(&explained, 100+max(0, c.restore)) {
			t.Errorf("%s: the delays are %+v", name, history.Delays[0])
		}
		for _, loss := range history.Receivers[0].Losses {
			if loss.Cause == "unexplained" || loss.Until-loss.From > 0.2 {
				t.Errorf("%s: got the loss %+v", name, loss)
			}
		}
	}
}

func TestAStoppedStreamIsNotUnrestoredByAMoveWithinTheGap(t *testing.T) {
	t.Parallel()
	_, result, _ := explain(t, fmt.Sprintf(onALine, "stop: 1s", "", "{at: 2s, move: phone, to: r4}, {at: 2050ms, move: phone, to: r3}"))
	if h := result.Handoffs[0]; h.Unrestored || h.Restore != nil {
		t.Errorf("got %+v", h)
	}
}

// writeCapture writes 300 datagrams of 10 to 1206 bytes at uneven times, and returns those times in microseconds.
func writeCapture(t *testing.T, path string) (times []int64) {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	_ = w.WriteFileHeader(65535, layers.LinkTypeRaw)
	for n := range 300 {
		times = append(times, int64(n/3*20_000+n%3*n))
		packet := datagram.UDP{From: netip.MustParseAddrPort("10.0.0.1:9"), To: netip.MustParseAddrPort("10.0.0.2:9"), Payload: make([]byte, 10+4*n)}.Append(nil)
		_ = w.WritePacket(gopacket.CaptureInfo{Timestamp: time.UnixMicro(1e15 + times[n]), CaptureLength: len(packet), Length: len(packet)}, packet)
	}
	if err := os.WriteFile(path, file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return times
}

// sendTimes runs a scenario that loses nothing, and returns its folder and when its packets were sent.
func sendTimes(t *testing.T, file string, o Options) (result Result, folder string, times []int64) {
	o.Engine, o.Out, o.Packets, o.Lossless = simulator, filepath.Join(t.TempDir(), "out"), true, true
	result = must(Run(t.Context(), file, o))
	for _, row := range readPackets(t, o.Out)[[3]string{"phone", "camera", "239.1.1.1"}].delivered {
		times = append(times, row.sent)
	}
	return result, o.Out, times
}

func writeLine(t *testing.T, stream string) (file string) {
	file = filepath.Join(t.TempDir(), "line.yaml")
	if err := os.WriteFile(file, fmt.Appendf(nil, onALine, stream, "", "{at: 500ms, move: phone, to: r4}"), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}

func TestACaptureIsReplayedExactlyAndStored(t *testing.T) {
	t.Parallel()
	file := writeLine(t, "pattern: {pcap: video.pcap}")
	want := writeCapture(t, filepath.Join(filepath.Dir(file), "video.pcap"))
	var progress strings.Builder
	result, folder, times := sendTimes(t, file, Options{Progress: &progress})
	if !slices.Equal(times, want) {
		t.Errorf("got the times %v, want %v", times, want)
	}
	if len(result.Warnings) != 1 || !strings.Contains(result.Warnings[0], "has 2 datagrams with less than the 16 bytes") ||
		!strings.Contains(progress.String(), "stops at 1.987s, where its capture ends") {
		t.Errorf("got the warnings %q, and %q", result.Warnings, progress.String())
	}
	if _, _, again := sendTimes(t, filepath.Join(folder, "scenario.yaml"), Options{}); !slices.Equal(again, want) {
		t.Errorf("the stored scenario gives the times %v", again)
	}
}

// A link of 8 Mbit/s takes 1 µs for each byte.
func TestACaptureGivesTheSizes(t *testing.T) {
	t.Parallel()
	capture := filepath.Join(t.TempDir(), "video.pcap")
	writeCapture(t, capture)
	_, result, _ := explain(t, `
duration: 4s
topology: {rate: 8Mbit, links: [[a, b]]}
hosts: [{name: camera, at: a}, {name: phone, at: b, join: ff05::1}]
streams: {from: camera, group: "ff05::1", start: 0s, stop: 3s, pattern: {loop: true, pcap: `+capture+`}}`)
	// The last three datagrams have 1198, 1202 and 1206 bytes and 78 of headers, and are sent within 598 µs.
	if r := result.Receivers[0]; r.Delivered != 300+153 || r.Latency.Max < 3240 || r.Latency.Max > 3250 {
		t.Errorf("got %d packets, with a latency of %+v", r.Delivered, *r.Latency)
	}
}

func TestOnlyTheSeedDecidesTheTimesOfAPoissonStream(t *testing.T) {
	t.Parallel()
	file := writeLine(t, "rate: 160kbit, pattern: poisson")
	_, _, first := sendTimes(t, file, Options{})
	_, _, otherProtocol := sendTimes(t, file, Options{Protocol: "amtree"})
	_, _, otherSeed := sendTimes(t, file, Options{Seed: new(uint64(2))})
	if len(first) < 320 || len(first) > 480 || !slices.Equal(first, otherProtocol) || slices.Equal(first, otherSeed) {
		t.Errorf("got %d, %d and %d packets, of which the first two must have the same times", len(first), len(otherProtocol), len(otherSeed))
	}
}
