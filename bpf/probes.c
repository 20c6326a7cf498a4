/* The testbed's instruments. They observe the dataplane, and share no code with it. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>
#include <stdbool.h>
#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* A sink counts what reaches it, and drops it. */

#define PROTOCOL_OFFSET 23 /* in Ethernet and IPv4 */
#define TAG_OFFSET 42      /* the start of a UDP payload */
#define IPPROTO_MOBILITY 254
#define MOBILITY_SIZE 16

struct sink_settings {
	__u32 first_ifindex;
	__u32 watching; /* for packets whose tag is not zero */
};
volatile const struct sink_settings sink_settings;

struct sighting {
	__u64 tag;
	__u64 time; /* CLOCK_MONOTONIC */
	__u64 sink;
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1); /* one for each sink */
	__type(key, __u32);
	__type(value, __u64);
} arrivals SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 12); /* as much as a trial needs */
	__type(value, struct sighting);
} sightings SEC(".maps");

#define read_tag(load, packet) ({ \
	__u8 protocol = 0; \
	__u64 tag = 0; \
	if (sink_settings.watching && !load(packet, PROTOCOL_OFFSET, &protocol, sizeof(protocol))) \
		load(packet, TAG_OFFSET + (protocol == IPPROTO_MOBILITY ? MOBILITY_SIZE : 0), &tag, sizeof(tag)); \
	tag; \
})

static __always_inline void count(__u32 ifindex, __u64 tag)
{
	__u32 sink = ifindex - sink_settings.first_ifindex;
	__u64 *packets = bpf_map_lookup_elem(&arrivals, &sink);

	if (packets)
		++*packets;
	if (tag) {
		struct sighting seen = { tag, bpf_ktime_get_ns(), sink };

		bpf_ringbuf_output(&sightings, &seen, sizeof(seen), BPF_RB_NO_WAKEUP);
	}
}

SEC("xdp")
int xdp_sink(struct xdp_md *frame)
{
	count(frame->ingress_ifindex, read_tag(bpf_xdp_load_bytes, frame));
	return XDP_DROP;
}

SEC("tc")
int tc_sink(struct __sk_buff *skb)
{
	count(skb->ifindex, read_tag(bpf_skb_load_bytes, skb));
	return TC_ACT_SHOT;
}

/* The ceiling does nothing but broadcast. */

struct {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__uint(max_entries, 1); /* one for each output */
	__type(key, __u32);
	__type(value, __u32);
} outputs SEC(".maps");

SEC("xdp")
int xdp_ceiling(struct xdp_md *frame __attribute__((unused)))
{
	return bpf_redirect_map(&outputs, 0, BPF_F_BROADCAST);
}

/* A stopwatch notes when each numbered packet enters a cell. */

#define PASSAGES 1024

struct passage {
	__u8 number[8]; /* the mobility header's incarnation and sequence number */
	__u64 time;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, PASSAGES);
	__type(key, __u32);
	__type(value, struct passage);
} passages SEC(".maps");

SEC("tc")
int tc_stopwatch(struct __sk_buff *skb)
{
	struct passage now = { .time = bpf_ktime_get_ns() };
	__u8 ip[10];

	if (bpf_skb_load_bytes(skb, 0, ip, sizeof(ip)))
		return TC_ACT_UNSPEC;

	bool v6 = ip[0] >> 4 == 6;

	if ((v6 ? ip[6] : ip[9]) != IPPROTO_MOBILITY ||
	    bpf_skb_load_bytes(skb, (v6 ? 40 : 20) + 4, now.number, sizeof(now.number)))
		return TC_ACT_UNSPEC;

	const __u8 *n = now.number;
	__u32 slot = ((n[2] + n[6]) * 256u + n[3] + n[7]) % PASSAGES; /* by the sum of the two */
	struct passage *passage = bpf_map_lookup_elem(&passages, &slot);

	if (passage)
		*passage = now;
	return TC_ACT_UNSPEC;
}
