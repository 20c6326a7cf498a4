/* The mobility header. tunnels/header.go describes it. */
#pragma once

#include "ip.h"
#include "report.h"

#define IPPROTO_OVERLAY 253
#define IPPROTO_MOBILITY 254
#define MOBILITY_VERSION 1

struct mobility_header {
	__u8 next_protocol;
	__u8 length;      /* in units of 8 bytes, less one */
	__u8 version_ihl; /* ours, and the datagram's IPv4 header length */
	__u8 hops;
	__be32 incarnation;
	__be32 sequence;
	__be16 fragment;   /* the datagram's IPv4 flags and offset */
	__u16 options_sum; /* what its IPv4 options add to the header checksum */
};

/* The numbering of a wired source, which has no agent to do it. */
struct origin {
	__u32 incarnation;
	__u32 next_sequence;
};

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MAX_FLOWS);
	__type(key, struct flow);
	__type(value, struct origin);
} origins SEC(".maps");

static __always_inline bool has_header(const struct datagram *d)
{
	return datagram_protocol(d) == IPPROTO_MOBILITY;
}

static __always_inline bool has_stage(const struct datagram *d)
{
	return datagram_protocol(d) == IPPROTO_OVERLAY;
}

static __always_inline __u32 header_size(const struct mobility_header *h)
{
	return (h->length + 1) * 8;
}

/* `skipped` bytes lie between the IP header and this one. */
static __always_inline enum drop header_load(const struct packet *p, const struct datagram *d,
					     __u32 skipped, struct mobility_header *h)
{
	if ((!d->is_v6 && d->v4.ihl != 5) || !packet_load(p, fixed_header_size(d) + skipped, h))
		return DROP_MALFORMED;
	if (h->version_ihl >> 4 != MOBILITY_VERSION)
		return DROP_HEADER_VERSION;

	__u32 restored_header = d->is_v6 ? sizeof(d->v6) : (h->version_ihl & 0x0f) * 4u;

	if (header_size(h) < sizeof(*h) || restored_header < fixed_header_size(d) ||
	    restored_header + skipped + header_size(h) > datagram_size(d))
		return DROP_MALFORMED;
	return DROP_NONE;
}

__noinline enum drop number(const struct flow *flow, struct mobility_header *h)
{
	if (!flow || !h)
		return DROP_MALFORMED;
	flow = on_stack(flow);

	struct origin *origin = bpf_map_lookup_elem(&origins, flow);

	if (!origin) {
		struct origin fresh = { .incarnation = bpf_get_prandom_u32() };

		bpf_map_update_elem(&origins, flow, &fresh, BPF_NOEXIST);
		origin = bpf_map_lookup_elem(&origins, flow);
		if (!origin)
			return DROP_FLOW_TABLE_FULL;
	}

	__u32 sequence = __sync_fetch_and_add(&origin->next_sequence, 1);

	*h = (struct mobility_header){
		.length = sizeof(*h) / 8 - 1,
		.version_ihl = MOBILITY_VERSION << 4,
		.incarnation = bpf_htonl(origin->incarnation),
		.sequence = bpf_htonl(sequence),
	};
	return DROP_NONE;
}

/* Makes room for a header and completes it. The caller stores d and h. */
static __always_inline enum drop header_add(struct packet *p, struct datagram *d,
					    struct mobility_header *h)
{
	if (datagram_size(d) + sizeof(*h) > 0xffff)
		return DROP_TOO_BIG;
	h->next_protocol = datagram_protocol(d);
	if (d->is_v6) {
		d->v6.nexthdr = IPPROTO_MOBILITY;
		d->v6.payload_len = bpf_htons(bpf_ntohs(d->v6.payload_len) + sizeof(*h));
	} else {
		h->version_ihl |= d->v4.ihl;
		h->fragment = d->v4.frag_off;
		h->options_sum = ~ipv4_sum(&d->v4);
		d->v4.ihl = 5;
		d->v4.frag_off = bpf_htons(IPV4_DONT_FRAGMENT);
		d->v4.protocol = IPPROTO_MOBILITY;
		d->v4.tot_len = bpf_htons(datagram_size(d) + sizeof(*h));
		ipv4_set_checksum(&d->v4, 0);
	}
	return packet_resize(p, sizeof(*h)) ? DROP_NONE : DROP_NO_ROOM;
}

/* Restores the application's datagram, if the packet has a header. */
static __always_inline enum drop header_remove(struct packet *p)
{
	struct datagram d = { .is_v6 = is_ipv6(p) };
	struct mobility_header h;

	if (!datagram_load(p, &d))
		return DROP_MALFORMED;
	if (!has_header(&d))
		return DROP_NONE;

	enum drop why = header_load(p, &d, 0, &h);

	if (why)
		return why;
	if (d.is_v6) {
		d.v6.nexthdr = h.next_protocol;
		d.v6.payload_len = bpf_htons(bpf_ntohs(d.v6.payload_len) - header_size(&h));
	} else {
		d.v4.ihl = h.version_ihl & 0x0f;
		d.v4.frag_off = h.fragment;
		d.v4.protocol = h.next_protocol;
		d.v4.tot_len = bpf_htons(datagram_size(&d) - header_size(&h));
		ipv4_set_checksum(&d.v4, h.options_sum);
	}
	return packet_resize(p, -header_size(&h)) && datagram_store(p, &d) ? DROP_NONE : DROP_NO_ROOM;
}
