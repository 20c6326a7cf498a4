/*
 * What XDP tells TC about the copies that are left to make. All frames of a
 * broadcast have the same bytes, and not every driver or kernel has metadata,
 * so it travels as the source MAC address, which means nothing in multicast.
 * It names the copies and not the route: that may have changed by the time TC
 * runs, and routes with the same outputs then show a switch just one address.
 */
#pragma once

#include "packet.h"

#define MAC_LOCAL 0x02

struct handover {
	__u8 mac_flags : 2; /* they make it a local unicast address */
	__u8 leg : 2;
	__u16 excluded : 12; /* a port's id, or NO_PORT */
	__u32 list;
} __attribute__((packed));

static __always_inline bool hand_over(struct xdp_md *frame, __u32 list, __u32 excluded, enum leg leg)
{
	struct handover *note = frame_at(frame, ETH_ALEN, sizeof(*note));

	if (note)
		*note = (struct handover){ MAC_LOCAL, leg, excluded, list };
	return note;
}

static __always_inline bool take_over(struct __sk_buff *skb, struct handover *note)
{
	return !bpf_skb_load_bytes(skb, ETH_ALEN, note, sizeof(*note));
}
