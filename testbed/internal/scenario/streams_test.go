package scenario

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/roamtree/roamtree/internal/packet/datagram"
)

const camera = network + "hosts: [{name: cam, at: west}]\n"

func stream(keys string) string {
	return fmt.Sprintf("streams: {from: cam, group: 239.7.0.1, %s}", keys)
}

func TestARateInBitsCountsThePayload(t *testing.T) {
	for keys, want := range map[string]float64{"rate: 4Mbit": 2500, "rate: 1 Mbps, size: 1250": 100, "rate: 64kbit/s, size: 160": 50} {
		expectEqual(t, mustParse(t, camera+stream(keys)).Streams[0].Rate, want)
	}
}

func TestAStreamIsIdleBetweenBurstsAndAfterItsStop(t *testing.T) {
	s := mustParse(t, camera+stream("rate: 100, start: 1s, stop: 4.5s, pattern: {burst: 1s, idle: 2s}")).Streams[0]
	expectEqual(t, s.SentBefore(time.Hour), 150)
	expectEqual(t, []time.Duration{s.SendTime(100), s.SlotEnd(99), s.Idle(0, 2*time.Second), s.Idle(3*time.Second, 10*time.Second)},
		[]time.Duration{4000 * ms, 2000 * ms, 0, 6500 * ms})
}

func TestRefusedTraffic(t *testing.T) {
	expectRefusals(t, camera, map[string]string{
		stream("rate: 4MB/s"):                            "reads as bytes a second",
		stream("rate: 4M"):                               `unknown unit "M"`,
		stream("rate: 10Gbit"):                           "which is 6.25e+06 packets of 200 bytes a second",
		stream("start: 2s, stop: 2s"):                    "stop must be later than its start",
		stream("stop: 0"):                                "would send nothing",
		stream("pattern: poison"):                        `did you mean "poisson"?`,
		stream("pattern: {file: a.pcap}"):                "{pcap: video.pcap}",
		stream("pattern: pcap"):                          "{pcap: video.pcap}",
		stream("pattern: {burst: 1s}"):                   `"idle"`,
		stream("pattern: {burst: 0, idle: 1s}"):          "shorter than the 1ms between two packets",
		stream("rate: 0, pattern: {burst: 0, idle: 0}"):  "rate is 0",
		stream("pattern: {pcap: absent.pcap}"):           "does not exist",
		stream("size: 99, pattern: {pcap: a.pcap}"):      `"size" cannot be used with "pcap"`,
		stream("pattern: {pcap: streams.go}"):            "not a pcap or pcapng file",
		stream("pattern: {pcap: streams.go, to: 1.2.3}"): "needs an address, a port or both",
	})
}

// writeCapture writes a datagram to each destination. They are 1 s apart, and have 1000, 2000, 3000… bytes.
func writeCapture(t *testing.T, path string, destinations ...string) {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	_ = w.WriteFileHeader(65535, layers.LinkTypeRaw)
	for i, to := range destinations {
		p := datagram.UDP{From: netip.MustParseAddrPort("10.0.0.1:9"), To: netip.MustParseAddrPort(to), Payload: make([]byte, 1000*(i+1))}.Append(nil)
		_ = w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(int64(i), 0), CaptureLength: len(p), Length: len(p)}, p)
	}
	if err := os.WriteFile(path, file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestACaptureWithSeveralFlows(t *testing.T) {
	t.Chdir(t.TempDir())
	writeCapture(t, "a.pcap", "239.1.1.1:5004", "239.1.1.1:5005")
	expectRefusals(t, camera, map[string]string{
		stream("pattern: {pcap: a.pcap}"):                       `frame 2 of a.pcap has 2000 bytes of payload, and that needs fragments, which the light host "cam"`,
		stream("pattern: {pcap: a.pcap, to: 5004, loop: true}"): "no rate at which to repeat them",
	})
	chosen := mustParse(t, camera+stream("pattern: {pcap: a.pcap, to: 239.1.1.1:5004}"))
	expectEqual(t, []int{chosen.Streams[0].Size, int(chosen.Streams[0].SentBefore(time.Hour)), len(chosen.Warnings)}, []int{1000, 1, 0})
	all := mustParse(t, strings.Replace(camera, "at: west", "at: west, kind: linux", 1)+stream("pattern: {pcap: a.pcap}"))
	if len(all.Warnings) != 1 || !strings.Contains(all.Warnings[0], "a.pcap has 2 UDP flows") || all.Streams[0].SizeOf(1) != 2000 {
		t.Errorf("got %+v with the warnings %q", all.Streams[0], all.Warnings)
	}
}
