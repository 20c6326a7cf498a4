package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/testbed"
)

const oneDesk = `
topology: {routers: [a]}
hosts: [{name: desk, kind: wired}]
`

func TestProgramsAreStoredAndCanBeRepeated(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	sh.write("in.txt", "payload\n")
	sh.writeProgram("script", "#!/bin/sh\ncat $1 >out.txt; uname -n; printf '\\033[1mthe reason\\n' >&2; exit 3\n")
	scenario := sh.write("lab.yaml", oneDesk+`
duration: 2s
programs:
  - {host: desk, run: [./script, in.txt]}
  - {host: desk, at: 100ms, run: [printf, "%s|", "$HOME", " a ", "", null, 1.0]}
  - {host: desk, run: [no-such-program]}
  - {host: desk, run: [sleep, 1000]}
`)
	for _, out := range []string{"first", "second"} {
		o := sh.finish(sh.command("run", scenario, "--engine", "userspace", "--json", "--out", out))
		if warned := strings.Index(o.stderr, `desk cannot run "no-such-program"`); o.status != 0 || warned < 0 || warned > strings.Index(o.stderr, "building") {
			t.Fatalf("got %+v", o)
		}
		result := decode[testbed.Result](sh, o.stdout)
		var exits []string
		for _, p := range expectCount(t, result.Programs, 4) {
			exits = append(exits, fmt.Sprint(p.Status, p.Stopped))
		}
		warnings := expectCount(t, withoutBusyMachine(result.Warnings), 2)
		if !slices.Equal(exits, []string{"3 false", "0 false", "127 false", "130 true"}) || warnings[0] != "program 1 (./script on desk) failed with exit status 3: the reason" {
			t.Errorf("got %+v, and the warnings %q", result.Programs, warnings)
		}
		for file, want := range map[string]string{
			"programs/desk/out.txt": "payload\n", "programs/desk/1-script.status": "3\n",
			result.Programs[0].Stdout: "desk\n", result.Programs[0].Stderr: "\033[1mthe reason\n", result.Programs[1].Stdout: "$HOME| a ||null|1.0|",
		} {
			if got := sh.read(out, file); got != want {
				t.Errorf("%s/%s has %q, want %q", out, file, got, want)
			}
		}
		if sh.exists("out.txt") || sh.exists(out+"/programs/desk/in.txt") || result.Programs[1].Ended < 0.1 {
			t.Errorf("a file is out of place, or a program was early: %+v", result.Programs)
		}
		scenario = filepath.Join(out, "scenario.yaml")
		must(t, os.RemoveAll(filepath.Join(sh.dir, "in.txt")))
	}
}

func TestAProgramThatFillsItsFileSystem(t *testing.T) {
	t.Parallel()
	needPrograms(t, "unshare", "mount")
	sh := rootShell(t)
	sh.write("lab.yaml", oneDesk+"duration: 2s\nprograms: [{host: desk, run: [yes]}]")
	small := *sh
	small.writeProgram("small", fmt.Sprintf(`#!/bin/sh
exec unshare --mount sh -c 'mount -t tmpfs -o size=1m small "$ROAMTREE_LABS" && exec "$@"' sh '%s' "$@"
`, sh.program))
	small.program = filepath.Join(sh.dir, "small")
	if output := small.ok("run", "lab.yaml", "--engine", "userspace"); !strings.Contains(output, "that holds them is full") {
		t.Errorf("got %s", output)
	}
}

func TestProgramsEndGracefullyHoweverMhsimEnds(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			sh := rootShell(t)
			// The daemon leaves the process group and the namespaces and, being in the background of a shell, ignores SIGINT.
			sh.writeProgram("script", fmt.Sprintf(`#!/bin/sh
cd '%s'
trap 'echo >finished; exit' INT
setsid unshare --uts --net sh -c 'echo $$ >pid.new; mv pid.new pid; exec sleep 1000' &
wait
`, sh.dir))
			run := sh.startRun(oneDesk+"duration: 100s\nprograms: [{host: desk, run: [./script]}]", "--engine", "userspace")
			kerneltest.Eventually(t, "the daemon runs", func() bool { return sh.exists("pid") })
			daemon, err := strconv.Atoi(strings.TrimSpace(sh.read("pid")))
			must(t, err)
			must(t, run.Process.Signal(signal))
			kerneltest.Eventually(t, "the daemon has ended", func() bool { return syscall.Kill(daemon, 0) != nil })
			kerneltest.Eventually(t, "the program has finished its work", func() bool { return sh.exists("finished") })
			run.wait()
		})
	}
}

// The lab is left up, so that the test can wait for each outcome.
func TestExampleOfPrograms(t *testing.T) {
	t.Parallel()
	needPrograms(t, "ffmpeg", "gst-launch-1.0", "gst-inspect-1.0", "tshark")
	if exec.Command("gst-inspect-1.0", "--exists", "rtpsession").Run() != nil {
		kerneltest.Skip(t, `GStreamer's "good" plugins are not installed`)
	}
	onEngines(t, labEngines, func(t *testing.T, sh *shell, engine string) {
		sh.ok("up", sh.write("lab.yaml", example(t, "programs")), "--engine", engine, "--pcap", "studio", "--pcap", "hub", "--pcap", "hub,office")
		file := func(name string) string {
			paths, _ := filepath.Glob(filepath.Join(sh.labsDir, "*", "programs", name))
			text, _ := os.ReadFile(strings.Join(paths, ""))
			return string(text)
		}
		kerneltest.Eventually(t, "the transfer has ended", func() bool { return file("laptop/4-*.status") != "" && file("tablet/5-*.status") != "" })
		if sent, received := file("tablet/sent.md5"), file("laptop/received.md5"); sent == "" || sent != received {
			t.Errorf("sent %q, and received %q\n%s", sent, received, file("tablet/5-*.stderr"))
		}
		kerneltest.Eventually(t, "the laptop records", func() bool { return strings.Contains(file("laptop/1-*.stderr"), "frame=") })
		kerneltest.Eventually(t, "the camera gets an answer to a sender report", func() bool {
			return sh.hasReceiverReport("lab-studio.pcap") || sh.hasReceiverReport("lab-hub.pcap")
		})
		kerneltest.Eventually(t, "tshark finds the video on a link", func() bool {
			return strings.Contains(sh.rtpStreams("lab-hub-office.pcap"), "239.1.1.1  5004")
		})
	})
}

// rtpStreams returns tshark's list. It runs tshark as nobody, because Wireshark 4.4 loads no user's script as root.
func (sh *shell) rtpStreams(capture string) string {
	home, err := os.MkdirTemp("", "tshark") //nolint:usetesting // Only its owner can enter a test's folder.
	must(sh, err)
	defer os.RemoveAll(home)
	script := filepath.Join(home, "roamtree.lua")
	must(sh, errors.Join(os.WriteFile(script, []byte(sh.ok("dissector")), 0o644), os.Chmod(script, 0o644), os.Chmod(home, 0o755)))
	c := exec.Command("tshark", "-Xlua_script:"+script, "-n", "-r-", "-q", "-z", "rtp,streams")
	c.Env, c.Stdin = append(os.Environ(), "HOME="+home), strings.NewReader(sh.read(capture))
	c.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	output, _ := c.Output() // It fails at the end of a growing file.
	return string(output)
}

// hasReceiverReport looks for a report to the example's camera whose field LSR is set (RFC 3550, section 6.4.2).
func (sh *shell) hasReceiverReport(capture string) bool {
	const receiverReport, lsr = 201, 24
	file, err := os.Open(filepath.Join(sh.dir, capture))
	must(sh, err)
	defer file.Close()
	reader, err := pcapgo.NewReader(file)
	must(sh, err)
	for {
		data, _, err := reader.ReadPacketData()
		if err != nil {
			return false
		}
		packet := gopacket.NewPacket(data, reader.LinkType(), gopacket.DecodeOptions{Lazy: true, NoCopy: true})
		udp, ok := packet.TransportLayer().(*layers.UDP)
		if ok && udp.DstPort == 6001 && len(udp.Payload) >= lsr+4 && udp.Payload[1] == receiverReport && binary.BigEndian.Uint32(udp.Payload[lsr:]) != 0 {
			return true
		}
	}
}
