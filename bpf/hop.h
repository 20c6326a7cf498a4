/*
 * A radio need have no link layer to say who sent a packet. So on a tree the
 * mobility header's first extension names the sender, and the sender's parent.
 * With its own parent, a router can then tell its tree neighbours without a list.
 */
#pragma once

#include "feed.h"
#include "header.h"

struct hop {
	__be32 sender;
	__be32 parent;
};

static __always_inline __u32 hop_offset(const struct datagram *d)
{
	return fixed_header_size(d) + sizeof(struct mobility_header);
}

/* A radio is never a route's from_ifindex, so its packets have a port. */
static __always_inline enum drop check_hop(const struct packet *p, const struct transit *t,
					   const struct datagram *d)
{
	struct mobility_header h;
	struct hop hop;

	if (!t->port || !(t->port->flags & PORT_RADIO))
		return DROP_NONE;
	if (!has_header(d))
		return DROP_NOT_NEIGHBOUR;

	enum drop why = header_load(p, d, 0, &h);

	if (why)
		return why;
	if (header_size(&h) == sizeof(h) || !packet_load(p, hop_offset(d), &hop))
		return DROP_NOT_NEIGHBOUR;
	return hop.sender == t->route->parent || hop.parent == settings.address ? DROP_NONE : DROP_NOT_NEIGHBOUR;
}

/* The caller stores d and h. */
static __always_inline enum drop sign(struct packet *p, struct datagram *d, struct mobility_header *h,
				      __be32 parent)
{
	struct hop hop = { settings.address, parent };

	if (header_size(h) == sizeof(*h)) {
		if (datagram_size(d) + sizeof(hop) > 0xffff)
			return DROP_TOO_BIG;
		if (!packet_resize(p, sizeof(hop)))
			return DROP_NO_ROOM;
		h->length += sizeof(hop) / 8;
		relabel(d, sizeof(hop), IPPROTO_MOBILITY);
	}
	return packet_store(p, hop_offset(d), &hop) ? DROP_NONE : DROP_NO_ROOM;
}
