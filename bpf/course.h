/*
 * Types 2 and 3: routers' messages that start with a course. Whatever is odd
 * about one is left to the kernel and to Go, which can route it too.
 */
#pragma once

#include <linux/pkt_cls.h>

#include "errand.h"
#include "overlay.h"

#define DUMMY_ADDRESS 0xc0000008 /* 192.0.0.8 (RFC 7600) */

struct message {
	struct tunnel_header outer;
	struct course course;
};

static __always_inline bool message_load(const struct packet *p, struct message *m)
{
	return packet_load(p, 0, m) && (m->course.type == COURSE_FORTH || m->course.type == COURSE_BACK);
}

static __always_inline __u32 message_size(const struct message *m)
{
	return bpf_ntohs(m->outer.ip.tot_len);
}

static __always_inline bool is_sound_message(const struct packet *p, const struct message *m)
{
	return m->outer.ip.version == 4 && ipv4_sum(&m->outer.ip) == 0xffff && !packet_segment_size(p) &&
	       message_size(m) >= sizeof(*m) && message_size(m) <= packet_size(p) &&
	       message_size(m) == sizeof(m->outer.ip) + bpf_ntohs(m->outer.udp.len);
}

/* Does a request stop here? One that is too short does. */
static __always_inline bool is_answered(const struct packet *p, const struct message *m)
{
	struct packet_name name;

	if (message_size(m) < sizeof(*m) + sizeof(name) || !packet_load(p, sizeof(*m), &name))
		return true;
	name.incarnation = bpf_ntohl(name.incarnation);
	name.sequence = bpf_ntohl(name.sequence);
	return ring_knows(&name, bpf_ktime_get_coarse_ns());
}

/* Moves a message that is for this router on its course, and addresses it to the router where it then is. */
static __always_inline void follow_course(const struct packet *p, struct message *m)
{
	const struct overlay *o = overlay_at(current_version());
	struct course c = m->course;

	if (!o || c.counter >= o->digits || (c.label | c.target) >> bits_left(o, 0) ||
	    (c.type == COURSE_BACK && is_answered(p, m)))
		return;
	advance(o, &c, c.target);
	m->course = c;
	m->outer.ip.daddr = node_of(o, c.label)->router;
}

#define WORD(field) (*(const __u32 *)&(field))

/* Mends both checksums. UDP's may be absent, wrong, or still left to an offload. */
static __always_inline bool message_store(struct packet *p, const struct message *was, struct message *m)
{
	const struct iphdr *old = &was->outer.ip, *new = &m->outer.ip;

	ipv4_set_checksum(&m->outer.ip, 0);
	if (!p->xdp) {
		__u32 check = p->link_header + offsetof(struct tunnel_header, udp.check);
		__u64 flags = BPF_F_MARK_MANGLED_0 | sizeof(__u32);

		return !bpf_l4_csum_replace(p->skb, check, old->saddr, new->saddr, flags | BPF_F_PSEUDO_HDR) &&
		       !bpf_l4_csum_replace(p->skb, check, old->daddr, new->daddr, flags | BPF_F_PSEUDO_HDR) &&
		       !bpf_l4_csum_replace(p->skb, check, WORD(was->course), WORD(m->course), flags) &&
		       !bpf_skb_store_bytes(p->skb, p->link_header + sizeof(m->outer), &m->course, sizeof(m->course), 0) &&
		       packet_store(p, 0, new);
	}
	finish_checksum(p->frame, &(struct datagram){ .v4 = *old });
	if (!packet_load(p, sizeof(*old), &m->outer.udp))
		return false;
	if (m->outer.udp.check) { /* RFC 1624, equation 3 */
		__u64 sum = (__u64)(__u16)~m->outer.udp.check + ~old->saddr + new->saddr + ~old->daddr + new->daddr +
			    ~WORD(was->course) + WORD(m->course);

		m->outer.udp.check = (__u16)~fold(sum) ?: 0xffff;
	}
	return packet_store(p, 0, m);
}

enum steering {
	STEER_UP, /* to the kernel */
	STEER_ONWARD,
	STEER_DROP,
};

static __always_inline enum steering drop_message(enum drop reason)
{
	count_drop(reason);
	return STEER_DROP;
}

/*
 * A course may lead back through the router where it started, and the kernel
 * drops what comes in with its own address as the source. So such a message is
 * sent on from here even if it is only in transit, or goes up under another.
 */
static __always_inline enum steering steer(struct packet *p, __u32 ifindex)
{
	struct message was, m;

	if (!message_load(p, &was) || !is_sound_message(p, &was))
		return STEER_UP;

	const struct port *port = port_at(ifindex);
	bool for_here = was.outer.ip.daddr == settings.address, from_here = was.outer.ip.saddr == settings.address;

	if (!port || port->flags & PORT_HOSTS || (!for_here && !from_here))
		return STEER_UP;
	m = was;
	if (for_here)
		follow_course(p, &m);

	bool onward = m.outer.ip.daddr != settings.address;

	if (onward && m.outer.ip.ttl-- <= 1)
		return drop_message(DROP_TTL_EXPIRED);
	if (!onward && from_here)
		m.outer.ip.saddr = bpf_htonl(DUMMY_ADDRESS);
	if (!message_store(p, &was, &m))
		return drop_message(DROP_NO_ROOM);
	if (onward && for_here && m.course.type == COURSE_BACK)
		count_routed(type3);
	else if (onward && for_here)
		count_routed(type2);
	return onward ? STEER_ONWARD : STEER_UP;
}

/* TC does the sending, where captures and meters see a message as they see the daemon's own. */
__noinline int xdp_steer(struct xdp_md *frame)
{
	enum steering way = steer(&XDP_PACKET(frame), frame->ingress_ifindex);

	return way == STEER_ONWARD ? bpf_redirect(settings.helper_xdp_end, 0) : way == STEER_UP ? XDP_PASS : XDP_DROP;
}

/* For JOB_STEER and JOB_SEND. */
__noinline int tc_steer(struct __sk_buff *skb, const struct errand *errand)
{
	if (!errand)
		return TC_ACT_SHOT;

	struct packet p = PACKET_OF(skb, errand);
	enum steering way = errand->job == JOB_SEND ? STEER_ONWARD : steer(&p, skb->ifindex);
	struct tunnel_header outer;

	if (way != STEER_ONWARD)
		return way == STEER_UP ? TC_ACT_UNSPEC : TC_ACT_SHOT;

	enum drop why = packet_load(&p, 0, &outer) && packet_add_link_header(&p) ? tunnel_transmit(&p, &outer) : DROP_NO_ROOM;

	if (why)
		count_drop(why);
	return TC_ACT_SHOT;
}
