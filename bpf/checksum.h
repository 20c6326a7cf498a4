/*
 * A local sender leaves its UDP checksum for the device to finish, and veth
 * never does. XDP loses the note that says so, and the receiver would drop the
 * packet as corrupt. An unfinished checksum gives itself away: it is the sum of
 * the pseudo-header. Where a finished one happens to equal that, summing again
 * yields the same value.
 */
#pragma once

#include "ip.h"

#define SUM_CHUNK 128

struct summing {
	struct xdp_md *frame;
	__u32 offset, size;
	__u32 sum;
	bool failed;
};

static long add_chunk(__u32 index, struct summing *s)
{
	__u32 chunk[SUM_CHUNK / 4] = {};
	__u32 done = index * SUM_CHUNK;
	__u64 last = s->size - done - 1; /* and not the count: Linux 6.1 learns no bound from "not zero" */

	barrier_var(last);
	if (last >= SUM_CHUNK)
		last = SUM_CHUNK - 1;
	barrier_var(last);
	if (bpf_xdp_load_bytes(s->frame, s->offset + done, chunk, last + 1)) {
		s->failed = true;
		return 1;
	}
	s->sum = bpf_csum_diff(NULL, 0, chunk, sizeof(chunk), s->sum);
	return 0;
}

/* Global, and by bpf_loop, so that the verifier walks it once: a plain loop took most of a router's start. */
__noinline int sum_udp(struct xdp_md *frame, __u32 offset, __u32 size)
{
	struct summing s = { .frame = frame, .offset = offset, .size = size };

	bpf_loop((size + SUM_CHUNK - 1) / SUM_CHUNK, add_chunk, &s, 0);
	return s.failed ? -1 : fold(s.sum);
}

static __always_inline __u16 pseudo_header_sum(const struct datagram *d, __be16 udp_size)
{
	__u64 sum = bpf_htons(IPPROTO_UDP) + udp_size;

	if (!d->is_v6)
		return fold(sum + d->v4.saddr + d->v4.daddr);
#pragma unroll
	for (int i = 2; i < 10; i++)
		sum += d->words[i];
	return fold(sum);
}

static __always_inline void finish_checksum(struct xdp_md *frame, const struct datagram *d)
{
	/* The kernel offloads neither fragments nor packets with IPv6 extension headers. */
	if (datagram_protocol(d) != IPPROTO_UDP ||
	    (!d->is_v6 && d->v4.frag_off & bpf_htons(IPV4_FRAGMENT_BITS)))
		return;

	__u32 offset = ETH_HLEN + (d->is_v6 ? sizeof(d->v6) : d->v4.ihl * 4);
	struct udphdr *udp = frame_at(frame, offset, sizeof(*udp));

	if (__builtin_expect(!udp || udp->check != pseudo_header_sum(d, udp->len), true))
		return;

	int sum = sum_udp(frame, offset, bpf_ntohs(udp->len));

	udp = frame_at(frame, offset, sizeof(*udp));
	if (udp && sum >= 0)
		udp->check = (__u16)~sum ?: 0xffff; /* zero would mean "none" (RFC 768) */
}
