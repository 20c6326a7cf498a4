/*
 * The ring of kept packets: one log for the router, which Go reads through a
 * mapping (dataplane/ring_kernel.go). A position counts bytes since the ring was
 * made. A writer takes its room by advancing the head, and waits for nobody. A
 * reader checks afterwards that the head has not come round to what it read.
 */
#pragma once

#include "header.h"

#define KEPT_ALIGNMENT 8
#define MAX_KEPT_SIZE (0xffff + sizeof(struct ipv6hdr))
#define MAX_CHAIN 16
#define RUN_BITS 8 /* runs of consecutive packets have consecutive buckets, which the CPU prefetches */

struct packet_name {
	struct flow flow;
	__u32 incarnation;
	__u32 sequence;
};

/* What goes before each packet in the log. */
struct kept {
	__u64 stamp; /* written last: its position, xor a secret that no payload can forge */
	struct packet_name name;
	__u64 expires;
	__u32 back; /* how far it is to the previous one of its bucket; 0 for none */
	__u32 size;
};

/* What Forget leaves. */
struct mark {
	__u64 expires;
	__u32 below;
};

enum ring_word {
	RING_HEAD,
	RING_OVERRUNS, /* how often a writer was so slow that the head came round to it */
	RING_WRITERS,  /* one for each CPU: 0, or no more than the position that it is writing */
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, RING_WRITERS);
	__type(key, enum ring_word);
	__type(value, __u64[8]); /* a cache line each */
} ring_words SEC(".maps");

/*
 * One value, which the engine makes as large as the ring and then some: a packet
 * that starts near the end runs on into spare room, and so is in one piece.
 */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct kept);
} ring_log SEC(".maps");

/* By hash of its name, the position of the latest packet. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u64);
} ring_buckets SEC(".maps");

/* By stream, which is a name less its sequence number. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 1);
	__type(key, __u8[__builtin_offsetof(struct packet_name, sequence)]);
	__type(value, struct mark);
} ring_marks SEC(".maps");

static __always_inline volatile __u64 *ring_word(enum ring_word index)
{
	return bpf_map_lookup_elem(&ring_words, &index);
}

static __always_inline struct kept *kept_at(__u64 position)
{
	__u64 size = settings.ring_size, offset = position % size;
	void *log = bpf_map_lookup_elem(&ring_log, &(__u32){ 0 });

	barrier_var(offset); /* the verifier knows neither bound nor alignment of a remainder */
	return log && offset < size ? log + (offset & -KEPT_ALIGNMENT) : NULL;
}

static __always_inline volatile __u64 *bucket_of(const struct packet_name *name)
{
	const __u32 golden = 0x9e3779b9;
	__u32 run = (flow_hash(&name->flow) ^ name->incarnation) + (name->sequence >> RUN_BITS);
	__u32 index = (__u64)(run * golden) * settings.ring_runs >> 32 << RUN_BITS | name->sequence % (1 << RUN_BITS);

	return bpf_map_lookup_elem(&ring_buckets, &index);
}

static __always_inline bool same_name(const struct packet_name *a, const struct packet_name *b)
{
	return a->sequence == b->sequence && a->incarnation == b->incarnation &&
	       !((a->flow.source[0] ^ b->flow.source[0]) | (a->flow.source[1] ^ b->flow.source[1]) |
		 (a->flow.group[0] ^ b->flow.group[0]) | (a->flow.group[1] ^ b->flow.group[1]));
}

/* Writers that race for a bucket can hide one another. The packet is then kept twice, or a request for it goes on. */
__noinline bool is_kept(const struct packet_name *name, __u64 now)
{
	volatile __u64 *head = ring_word(RING_HEAD), *bucket = name ? bucket_of(name) : NULL;

	if (!settings.ring_size || !head || !bucket)
		return false;

	__u64 position = *bucket;

	for (int i = 0; i < MAX_CHAIN && *head - position <= settings.ring_size; i++) {
		const struct kept *kept = kept_at(position);

		if (!kept || kept->stamp != (position ^ settings.ring_secret) || now >= kept->expires)
			break;
		if (same_name(&kept->name, name))
			return true;
		if (!kept->back)
			break;
		position -= kept->back;
	}
	return false;
}

/* A function of its own, as the two together would overflow the stack on Linux 6.1. */
__noinline bool is_forgotten(const struct packet_name *name, __u64 now)
{
	const struct mark *mark = name ? bpf_map_lookup_elem(&ring_marks, on_stack(name)) : NULL;

	return mark && now < mark->expires && (__s32)(name->sequence - mark->below) < 0; /* RFC 1982 */
}

static __always_inline bool ring_knows(const struct packet_name *name, __u64 now)
{
	return is_kept(name, now) || is_forgotten(name, now);
}

/* Returns the size that the packet is to be kept at; 0 if it is too short. */
static __always_inline __u32 read_name(const struct packet *p, bool is_v6, __u32 skipped, struct packet_name *name)
{
	struct mobility_header h;
	struct datagram d;

	d.is_v6 = is_v6;
	if (!datagram_load(p, &d) || !packet_load(p, fixed_header_size(&d) + skipped, &h))
		return 0;
	*name = (struct packet_name){ datagram_flow(&d), bpf_ntohl(h.incarnation), bpf_ntohl(h.sequence) };
	return datagram_size(&d) - skipped;
}

static __always_inline bool put_ip_header(void *to, const struct packet *p, bool is_v6, __u32 skipped)
{
	struct datagram d;

	d.is_v6 = is_v6;
	if (!datagram_load(p, &d))
		return false;
	relabel(&d, -skipped, IPPROTO_MOBILITY);
	if (is_v6)
		copy_words(to, &d.v6, sizeof(d.v6));
	else
		copy_words(to, &d.v4, sizeof(d.v4));
	return true;
}

static __always_inline bool fill(void *to, const struct packet *p, __u64 size, __u32 skipped)
{
	barrier_var(size);
	if (size < sizeof(struct iphdr) || size > MAX_KEPT_SIZE)
		return false;
	if (p->xdp ? bpf_xdp_load_bytes(p->frame, ETH_HLEN + skipped, to, size) :
		     bpf_skb_load_bytes(p->skb, ETH_HLEN + skipped, to, size))
		return false;
	return !skipped || (is_ipv6(p) ? put_ip_header(to, p, true, skipped) : put_ip_header(to, p, false, skipped));
}

static __always_inline bool append(const struct packet *p, __u32 skipped)
{
	struct packet_name name;
	__u32 size = is_ipv6(p) ? read_name(p, true, skipped, &name) : read_name(p, false, skipped, &name);
	__u32 room = sizeof(struct kept) + ((size + KEPT_ALIGNMENT - 1) & -KEPT_ALIGNMENT);
	__u64 now = bpf_ktime_get_coarse_ns();

	if (!size || room > settings.ring_size || ring_knows(&name, now))
		return false;

	volatile __u64 *head = ring_word(RING_HEAD), *bucket = bucket_of(&name);
	volatile __u64 *writing = ring_word(RING_WRITERS + bpf_get_smp_processor_id());

	if (!head || !bucket || !writing)
		return false;
	*writing = *head;

	__u64 position = __sync_fetch_and_add(head, room), back = position - *bucket;
	struct kept *kept = kept_at(position);

	if (kept) {
		kept->name = name;
		kept->expires = now + settings.keep_ns;
		kept->back = back <= settings.ring_size ? back : 0;
		kept->size = size;
		if (fill(kept + 1, p, size, skipped)) {
			__sync_lock_test_and_set(&kept->stamp, position ^ settings.ring_secret);
			*bucket = position;
		}
	}
	if (*head - position > settings.ring_size) { /* it may have written over later packets */
		volatile __u64 *overruns = ring_word(RING_OVERRUNS);

		if (overruns)
			__sync_fetch_and_add(overruns, 1);
	}
	*writing = 0;
	return true;
}

/* Global, so that the verifier walks each once. The mask is the bound that it asks for. */
__noinline bool keep_frame(struct xdp_md *frame, __u32 skipped)
{
	return settings.ring_size && append(&XDP_PACKET(frame), skipped & 0xff);
}

__noinline bool keep_skb(struct __sk_buff *skb, __u32 skipped)
{
	return settings.ring_size && append(&TC_PACKET(skb), skipped & 0xff);
}

/* Keeps a packet that is ready to be copied, less the `skipped` bytes between its IP and mobility headers. */
static __always_inline void keep(const struct packet *p, __u32 skipped)
{
	if (p->xdp)
		keep_frame(p->frame, skipped);
	else
		keep_skb(p->skb, skipped);
}
