package lab

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/sockets"
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
)

// The relay is a namespace in the middle of every link that is impaired or captured. One packet socket receives the
// frames of all those links, and sends them on once they have passed through the medium.
type relay struct {
	node   *node.Node
	socket int
	inputs map[int]relayInput // by ifindex
}

// A relayInput is the start of one direction of a link.
type relayInput struct {
	link    *link
	channel *medium.Channel
}

// A relayOutput is the end of one direction of a link: an interface, and a packet socket in its namespace.
type relayOutput struct {
	socket  int
	address unix.SockaddrLinklayer
}

// openRelay makes the relay, unless it exists. It passes what only the event loop may do to onLoop.
func (l *Lab) openRelay(onLoop func(func() error) error) error {
	if l.relay != nil {
		return nil
	}
	n, err := l.newNode([]node.Setting{node.WithoutIPv6})
	if err != nil {
		return err
	}
	socket, err := l.openSocket(n, func() (int, error) {
		return sockets.Packet(unix.SOCK_RAW, 0,
			sockets.Int(unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1), sockets.Int(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1))
	})
	if err != nil {
		return err
	}
	return onLoop(func() error {
		l.relay = &relay{node: n, socket: socket, inputs: map[int]relayInput{}}
		return l.loop.Watch(socket, l.readRelay)
	})
}

func (l *Lab) openSocket(n *node.Node, open func() (int, error)) (socket int, err error) {
	err = n.Do(func() (err error) {
		socket, err = open()
		return err
	})
	if err != nil {
		return socket, fmt.Errorf("open a packet socket: %w", err)
	}
	l.closeLater(socket)
	return socket, nil
}

// relayLink makes a link of two veth pairs, before the event loop runs.
func (l *Lab) relayLink(k *link) (err error) {
	if err := l.openRelay(func(work func() error) error { return work() }); err != nil {
		return err
	}
	for side := range k.ends {
		if k.middles[side], k.ends[side], err = l.connectToRelay(k, side, k.portName(side)); err != nil {
			return err
		}
	}
	for side, middle := range k.middles {
		l.forward(k, side, middle, &relayOutput{l.relay.socket, unix.SockaddrLinklayer{Ifindex: k.middles[1-side].Index}})
	}
	return nil
}

// divertLink makes a plain veth pair pass its frames through the relay, while the lab runs. Each end hands them to a new
// veth, and sends them when they come back. So the routers keep their ports, and see no carrier drop.
func (l *Lab) divertLink(k *link) error {
	if k.isRelayed() {
		return nil
	}
	if err := l.openRelay(l.onLoop); err != nil {
		return err
	}
	for side := range k.ends {
		if !k.diverted[side].Load() {
			if err := l.divertEnd(k, side); err != nil {
				return fmt.Errorf("router %s: %w", k.routers[side].name, err)
			}
		}
	}
	return nil
}

func (l *Lab) divertEnd(k *link, side int) error {
	end := k.ends[side]
	middle, detour, err := l.connectToRelay(k, side, "relay"+strconv.Itoa(k.index))
	if err != nil {
		return err
	}
	// The socket has no protocol, and so receives nothing. What it sends bypasses the diversion, and also the router's
	// egress hook and control counter, which have seen each frame already.
	socket, err := l.openSocket(end.Node, func() (int, error) {
		return sockets.Open(unix.AF_PACKET, unix.SOCK_RAW, 0, &unix.SockaddrLinklayer{}, sockets.Int(unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1))
	})
	if err == nil {
		err = l.call(func() { l.forward(k, side, middle, &relayOutput{socket, unix.SockaddrLinklayer{Ifindex: end.Index}}) })
	}
	if err == nil {
		err = l.steps(detour.AwaitRunning, func() error { return end.Divert(detour) })
	}
	if err != nil {
		return errors.Join(err, detour.Node.Netlink.LinkDel(detour.Link))
	}
	k.diverted[side].Store(true)
	return nil
}

// connectToRelay makes a veth pair between the relay and the router at one side of a link.
func (l *Lab) connectToRelay(k *link, side int, name string) (middle, end node.Interface, err error) {
	middle, end, err = l.relay.node.Veth(fmt.Sprintf("link%d-%d", k.index+1, side), k.routers[side].node, name, linkVeth)
	if err != nil {
		return middle, end, err
	}
	// A packet socket passes frames on unchanged, so they must have their checksums and fit the MTU.
	return middle, end, errors.Join(end.DisableOffloads(), middle.DisableGROMerging())
}

// forward passes the frames that one side of a link sends through the medium.
func (l *Lab) forward(k *link, side int, from node.Interface, to *relayOutput) {
	k.channels[side] = l.player.Link(k.index, side, func(class medium.Class, frame []byte) {
		if class == medium.Unicast {
			l.leaveLink(k, 1-side, frame)
		} else {
			l.sendFrame(k, to, frame)
		}
	})
	l.relay.inputs[from.Index] = relayInput{k, k.channels[side]}
}

func (l *Lab) readRelay() {
	for range readBudget {
		m, ok := l.reader.Read(l.relay.socket)
		if !ok {
			return
		}
		if e, ok := l.relay.inputs[m.Index()]; ok {
			e.link.pcap.record(m.Data)
			if l.player.State.IsSilent(e.link.index) {
				l.lost[play.LinkDown]++
				continue
			}
			e.channel.Send(l.arrival(m), medium.ClassOnLink(m.Data[medium.EthernetSize:]), m.Data)
		}
	}
}

// arrival returns when a frame reached the relay, so that its time in the socket's queue counts towards the link's
// delay. The kernel's timestamp uses the wall clock, so an implausible age means that the clock was stepped.
func (l *Lab) arrival(m sockets.Message) time.Duration {
	timestamp, _ := sockets.Value[unix.Timespec](m, unix.SOL_SOCKET, unix.SCM_TIMESTAMPNS)
	age := time.Since(time.Unix(timestamp.Unix()))
	if age < 0 || age > time.Second {
		age = 0
	}
	return l.loop.Now() - age
}

func (l *Lab) sendFrame(k *link, to *relayOutput, frame []byte) {
	if l.player.State.IsSilent(k.index) {
		l.lost[play.LinkDown]++
		return
	}
	switch err := unix.Sendto(to.socket, frame, 0, &to.address); {
	case err == nil:
	case !k.isUp():
		l.lost[play.LinkDown]++
	default:
		l.dropped++
	}
}
