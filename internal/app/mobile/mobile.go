// Package mobile implements `vrouter agent`. It runs a mobile host's agent on Linux, between a TUN device for the host's
// programs and the radio, which is the network interface that leads to the current cell.
package mobile

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/app/incidents"
	"github.com/roamtree/roamtree/internal/app/secret"
	"github.com/roamtree/roamtree/internal/linux/clock"
	"github.com/roamtree/roamtree/internal/linux/eventloop"
	"github.com/roamtree/roamtree/internal/linux/privilege"
	"github.com/roamtree/roamtree/internal/linux/sockets"
)

// checkInterval is how often failures and a missing registration are logged.
const checkInterval = time.Second

// A host is the running agent and its devices. Only the event loop's goroutine may use its fields.
type host struct {
	config config.Host
	log    *slog.Logger
	loop   *eventloop.Loop
	agent  *agent.Agent
	tun    int
	mtu    int // the TUN's MTU that suits the radio
	radio  radio
	reader sockets.Reader
	buffer [1 << 16]byte

	unanswered int    // the consecutive checks at which the host was in a cell but not registered
	failures   int    // the packets that could not be written since the last check
	failure    error  // the last such error
	refused    uint64 // the agent's Refused counter at the last check
}

// Run makes the process's network namespace a mobile host until the context ends. Each signal on moves means that the host
// has changed cells.
func Run(ctx context.Context, c config.Host, moves <-chan os.Signal, log *slog.Logger) error {
	key, err := secret.Read(c.KeyFile)
	if err != nil {
		return err
	}
	if err := privilege.Require(privilege.UserspaceRouter); err != nil {
		return err
	}
	h := &host{config: c, log: log, mtu: hostMTU(c, mtuOf(c.Radio)), radio: radio{socket: -1}}
	h.loop, err = eventloop.New()
	if err != nil {
		return err
	}
	defer h.loop.Close()
	h.tun, err = openTUN(c, h.mtu)
	if err != nil {
		return fmt.Errorf("create the interface %s: %w", c.Interface, err)
	}
	defer unix.Close(h.tun)
	defer h.leaveCell()
	if discard, err := openDiscardSocket(c.IPv4); err == nil { // If another program has the port, that serves as well.
		defer unix.Close(discard)
	}

	report := incidents.Logger(&h.loop.Timers, log)
	h.agent = agent.New(agent.Config{
		Host: c.Host, Key: key, Boot: uint64(clock.Wall()), Clock: clock.Wall, Timers: &h.loop.Timers, Querier: true, Reports: true,
		Transmit: h.transmit, Deliver: h.deliver, Report: func(i agent.Incident) { report(c.Name, i) },
		Listen: func(netip.Addr, bool) {}, // The radio's socket receives all multicast.
	})
	if err := h.loop.Watch(h.tun, h.readTUN); err != nil {
		return err
	}
	defer h.watchRadio(moves)()
	ctx, stopCommands := context.WithCancel(ctx)
	defer stopCommands()
	go h.serveCommands(ctx)
	h.loop.Timers.After(checkInterval, h.logStatus)
	log.Info("running", "name", c.Name, "interface", c.Interface, "radio", c.Radio)
	return h.loop.Run(ctx)
}

func (h *host) readTUN() {
	switch size, err := unix.Read(h.tun, h.buffer[:]); err {
	case nil:
		h.agent.FromHost(h.buffer[:size])
	case unix.EAGAIN, unix.EINTR:
	default:
		h.loop.Fail(fmt.Errorf("read %s: %w", h.config.Interface, err))
	}
}

func (h *host) deliver(packet []byte) {
	_, err := unix.Write(h.tun, packet)
	h.countFailure(err)
}

func (h *host) countFailure(err error) {
	if err != nil {
		h.failures++
		h.failure = err
	}
}

// logStatus logs the problems of the last interval. Without it, a wrong key or a missing router would go unnoticed.
func (h *host) logStatus() {
	const warnAfter = 2 // A single check may fall between a refresh and its answer.
	h.loop.Timers.After(checkInterval, h.logStatus)
	if h.failures > 0 {
		h.log.Warn("packets could not be passed on", "packets", h.failures, "error", h.failure)
		h.failures = 0
	}
	if refused := h.agent.Refused(); refused != h.refused {
		h.log.Warn("packets were refused", "packets", refused-h.refused)
		h.refused = refused
	}
	if h.radio.socket >= 0 && !h.agent.Registered() {
		h.unanswered++
		if h.unanswered == warnAfter {
			h.log.Warn("no router answers; if a router is refusing this host, `vrouter show drops` on that router gives the reason")
		}
		return
	}
	if h.unanswered >= warnAfter && h.agent.Registered() {
		h.log.Info("a router answers")
	}
	h.unanswered = 0
}
