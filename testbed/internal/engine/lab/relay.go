package lab

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/sockets"
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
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

func (l *Lab) openRelay() error {
	n, err := l.newNode([]node.Setting{node.WithoutIPv6})
	if err != nil {
		return err
	}
	l.relay = &relay{node: n, inputs: map[int]relayInput{}}
	err = n.Do(func() (err error) {
		l.relay.socket, err = sockets.Packet(unix.SOCK_RAW, 0,
			sockets.Int(unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1), sockets.Int(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1))
		return err
	})
	if err != nil {
		return fmt.Errorf("open a packet socket: %w", err)
	}
	l.closeLater(l.relay.socket)
	return l.loop.Watch(l.relay.socket, l.readRelay)
}

func (l *Lab) relayLink(k *link, declared topology.Link) (err error) {
	if l.relay == nil {
		if err := l.openRelay(); err != nil {
			return err
		}
	}
	var middle [2]node.Interface
	for side, r := range k.routers {
		name := fmt.Sprintf("link%d-%d", len(l.links), side)
		middle[side], k.ends[side], err = l.relay.node.Veth(name, r.node, k.portName(side), linkVeth)
		if err != nil {
			return err
		}
		// A packet socket passes frames on unchanged, so they must have their checksums and fit the MTU.
		if err := errors.Join(k.ends[side].DisableOffloads(), middle[side].DisableGROMerging()); err != nil {
			return err
		}
	}
	for side, r := range k.routers {
		exit := &unix.SockaddrLinklayer{Ifindex: middle[1-side].Index}
		to := k.routers[1-side]
		channel := l.player.Medium.Link(measure.LinkChannel(r.id, to.id), r.name+" to "+to.name, declared.From(r.id), func(_ medium.Class, frame []byte) { l.sendFrame(k, exit, frame) })
		l.relay.inputs[middle[side].Index] = relayInput{k, channel}
	}
	return nil
}

func (l *Lab) readRelay() {
	for range readBudget {
		m, ok := l.reader.Read(l.relay.socket)
		if !ok {
			return
		}
		if e, ok := l.relay.inputs[m.Index()]; ok {
			e.link.pcap.record(m.Data)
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

func (l *Lab) sendFrame(k *link, exit *unix.SockaddrLinklayer, frame []byte) {
	switch err := unix.Sendto(l.relay.socket, frame, 0, exit); {
	case err == nil:
	case !k.up.Load():
		l.lost[play.LinkDown]++
	default:
		l.dropped++
	}
}
