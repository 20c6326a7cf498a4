package rig

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/clock"
	"github.com/roamtree/roamtree/internal/datagram"
	"github.com/roamtree/roamtree/testbed/internal/cores"
	"github.com/roamtree/roamtree/testbed/internal/node"
	"github.com/roamtree/roamtree/tunnels"
)

const (
	// Headers is what a frame has beside its payload: Ethernet with its FCS, IPv4 and UDP.
	Headers = 18 + 20 + 8
	// MaxBurst is the most that every kernel splits a datagram into.
	MaxBurst = 64

	port       = 7440
	ttl        = 255
	maxPayload = 65507
)

// A Load is a stream of UDP packets.
type Load struct {
	Mode     Mode
	Frame    int     // bytes, before any header or tunnel is added
	Burst    int     // packets that are handed to the kernel at once, all to one group
	Cores    int     // that send
	Groups   int     // that take turns, a burst each
	First    int     // the first of them
	Rate     float64 // packets a second from all cores; 0 for as many as can be
	Duration time.Duration
	Packets  int // unless 0, a core stops after so many
	// Tag, if set, is asked for each burst, just before it leaves. It marks one of its packets for watching sinks.
	Tag func(burst int) uint64
}

// Traffic is how a Load fared.
type Traffic struct {
	Sent, Copies uint64
	Elapsed      time.Duration // of the sending
	Late         uint64        // of the copies, those that came after that
}

func (r *Rig) openSenders(first node.Interface) error {
	s := r.source
	err := errors.Join(s.OffloadNothing(), s.AddAddress(sourceAddress), s.AddNeighbour(routerAddress, first), s.Route(routerAddress, routerAddress, 0))
	if len(r.Cores) > 1 {
		err = errors.Join(err, s.SteerByCore(r.Cores))
	}
	for range r.Cores {
		err = errors.Join(err, s.Node.Do(func() error {
			fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
			if err != nil {
				return err
			}
			r.senders, r.parts = append(r.senders, sender{fd, map[netip.Addr]uint32{}}), append(r.parts, socket(fd))
			return errors.Join(
				unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &unix.IPMreqn{Address: sourceAddress.As4(), Ifindex: int32(s.Index)}),
				unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, ttl), unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TTL, ttl),
				unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0))
		}))
	}
	return err
}

type socket int

func (s socket) Close() error { return unix.Close(int(s)) }

// A sender is one core's socket.
type sender struct {
	fd       int
	numbered map[netip.Addr]uint32 // the last sequence number of each group
}

// number gives the packets of a burst their group's next sequence numbers, or a window would drop all but one.
func (s sender) number(burst []byte, size int, group netip.Addr) {
	const sequenceOffset = 20 + 8
	sequence := s.numbered[group]
	for packet := range slices.Chunk(burst, size) {
		sequence++
		binary.BigEndian.PutUint32(packet[sequenceOffset:], sequence)
	}
	s.numbered[group] = sequence
}

// Offer sends a load from the rig's first cores, and counts the copies that arrive.
func (r *Rig) Offer(ctx context.Context, load Load) (t Traffic, err error) {
	before, err := r.count(load.Mode)
	if err != nil {
		return t, err
	}
	if r.Contender == Userspace { // its goroutines, the poller and the collector get no core that the others lack
		defer cores.Gather(r.Cores[:load.Cores])()
		r.owed.Store(before)
	}
	var sent atomic.Uint64
	var sending errgroup.Group
	start := clock.Now()
	for lane := range load.Cores {
		sending.Go(func() error {
			packets, err := r.Send(ctx, lane, load)
			sent.Add(packets)
			return err
		})
	}
	if err := errors.Join(sending.Wait(), context.Cause(ctx)); err != nil {
		return t, err
	}
	t = Traffic{Sent: sent.Load(), Elapsed: clock.Now() - start}
	inTime, err := r.count(load.Mode)
	all, drainErr := r.drain(load.Mode, inTime, before+t.Sent*uint64(r.Yield(load.Mode)))
	t.Copies, t.Late = all-before, all-inTime
	return t, errors.Join(err, drainErr)
}

// drain waits until all copies have come, or none comes any more.
func (r *Rig) drain(mode Mode, count, all uint64) (_ uint64, err error) {
	const quiet = 10 * time.Millisecond
	for last := all; count < all && count != last && err == nil; {
		time.Sleep(quiet)
		last = count
		count, err = r.count(mode)
	}
	return count, err
}

func (r *Rig) count(mode Mode) (uint64, error) {
	switch mode {
	case Cell:
		return r.cells.read.Load(), nil
	case Refused:
		return r.refusals()
	}
	return r.Sinks.Count()
}

// Send sends one core's share of a load. That core also does all the forwarding, before it sends more.
func (r *Rig) Send(ctx context.Context, lane int, load Load) (sent uint64, err error) {
	s, size := r.senders[lane], len(load.payload(lane, 0))
	if err := unix.SetsockoptInt(s.fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT, size); err != nil {
		return 0, err
	}
	burst := slices.Repeat(load.payload(lane, 0), load.Burst)
	to := &unix.SockaddrInet4{Addr: routerAddress.As4(), Port: load.Mode.tunnelPort()}
	err = cores.On(r.Cores[lane:lane+1], func() error {
		start := clock.Now()
		for n := 0; (load.Packets == 0 || n*load.Burst < load.Packets) && load.due(ctx, start, n); n++ {
			group := (n*load.Cores + lane) % load.Groups
			if load.Mode.tunnelPort() == 0 {
				to.Addr, to.Port = load.Mode.Group(load.First+group).As4(), port
			} else if load.Groups > 1 {
				burst = slices.Repeat(load.payload(lane, group), load.Burst)
			}
			if load.Mode.byDownlink() {
				s.number(burst, size, load.Mode.Group(load.First+group))
			}
			tag := burst[n%load.Burst*size:]
			if load.Tag != nil {
				binary.NativeEndian.PutUint64(tag, load.Tag(n))
			}
			if err := r.transmit(s, burst, size, to); err != nil {
				return fmt.Errorf("send: %w", err)
			}
			if sent += uint64(load.Burst); load.Tag != nil {
				clear(tag[:8])
			}
			if err := r.giveWay(load); err != nil {
				return err
			}
		}
		return nil
	})
	return sent, err
}

// transmit goes packet by packet once the kernel has refused a burst, as it does before Linux 6.11 on a device without offloads.
func (r *Rig) transmit(s sender, burst []byte, size int, to unix.Sockaddr) error {
	if !r.singly.Load() {
		if err := unix.Sendto(s.fd, burst, 0, to); !errors.Is(err, unix.EIO) {
			return err
		}
		r.singly.Store(true)
	}
	err := unix.SetsockoptInt(s.fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT, 0)
	for packet := range slices.Chunk(burst, size) {
		if err == nil {
			err = unix.Sendto(s.fd, packet, 0, to)
		}
	}
	return err
}

// SendsSingly reports whether it has had to, so that rates mostly measure the sender.
func (r *Rig) SendsSingly() bool { return r.singly.Load() }

// due spins until a burst's time, as a sleep would be too coarse. It is false when the load is over.
func (l *Load) due(ctx context.Context, start time.Duration, burst int) bool {
	var at time.Duration
	if l.Rate > 0 {
		at = time.Duration(float64(burst*l.Burst*l.Cores) / l.Rate * float64(time.Second))
	}
	for {
		if now := clock.Now() - start; now >= l.Duration || ctx.Err() != nil {
			return false
		} else if now >= at {
			return true
		}
	}
}

// payload is one datagram's. For a tunnel it is a whole packet, so that the kernel builds the tunnel around it.
func (l *Load) payload(lane, group int) []byte {
	payload := make([]byte, l.Frame-Headers)
	if l.Mode.tunnelPort() == 0 {
		return payload
	}
	packet := datagram.UDP{
		From: netip.AddrPortFrom(sourceAddress, port), To: netip.AddrPortFrom(l.Mode.Group(l.First+group), port), TTL: ttl, Payload: payload,
	}.Append(nil)
	if l.Mode.byDownlink() { // each core numbers its own
		packet, _ = tunnels.AddHeader(nil, packet, tunnels.Header{Incarnation: uint32(lane)}) // it is sound, and small
	}
	return packet
}

// FitBurst shortens the burst to what one datagram holds.
func (l *Load) FitBurst() { l.Burst = min(l.Burst, maxPayload/len(l.payload(0, 0))) }
