/* Tunnels: a multicast datagram inside unicast IPv4 and UDP. See tunnels/tunnels.go. */
#pragma once

#include "ip.h"
#include "report.h"

#define TUNNEL_PORT 7437
#define DOWNLINK_PORT 7436
#define ROUTER_PORT 7438
#define TUNNEL_TTL 255
#define EPHEMERAL_PORTS 0xc000
#define AF_INET 2

struct tunnel_header {
	struct iphdr ip;
	struct udphdr udp;
};

/* bpf_skb_change_proto is how TC sets skb->protocol. It also adds or removes this much. */
#define FAMILY_GAP ((int)(sizeof(struct ipv6hdr) - sizeof(struct iphdr)))

static __always_inline bool is_whole_udp(const struct tunnel_header *outer)
{
	return outer->ip.protocol == IPPROTO_UDP && outer->ip.ihl == 5 &&
	       !(outer->ip.frag_off & bpf_htons(IPV4_FRAGMENT_BITS));
}

static __always_inline bool is_tunnel(const struct tunnel_header *outer)
{
	return outer->udp.dest == bpf_htons(TUNNEL_PORT) || outer->udp.dest == bpf_htons(DOWNLINK_PORT);
}

static __always_inline bool tunnel_remove(struct packet *p, bool inner_v6)
{
	int size = sizeof(struct tunnel_header);

	if (p->xdp || !inner_v6)
		return packet_resize(p, -size);
	return packet_add_link_header(p) && !bpf_skb_change_proto(p->skb, bpf_htons(ETH_P_IPV6), 0) &&
	       packet_resize(p, -size - FAMILY_GAP);
}

static __always_inline bool tunnel_add(struct packet *p, bool inner_v6,
				       const struct tunnel_header *outer)
{
	bool room = p->xdp || !inner_v6 ? packet_resize(p, sizeof(*outer)) :
					  packet_resize(p, sizeof(*outer) + FAMILY_GAP) &&
						  !bpf_skb_change_proto(p->skb, bpf_htons(ETH_P_IP), 0);

	return room && packet_store(p, 0, outer);
}

/* The source port differs by flow, which spreads tunnels over receive queues. */
static __always_inline void tunnel_fill(struct tunnel_header *outer, __be32 remote, __u16 port,
					__u32 inner_size, __u32 hash)
{
	*outer = (struct tunnel_header){
		.ip = {
			.version = 4,
			.ihl = 5,
			.tot_len = bpf_htons(sizeof(*outer) + inner_size),
			.frag_off = bpf_htons(IPV4_DONT_FRAGMENT),
			.ttl = TUNNEL_TTL,
			.protocol = IPPROTO_UDP,
			.saddr = settings.address,
			.daddr = remote,
		},
		.udp = {
			.source = bpf_htons(EPHEMERAL_PORTS | hash >> 18),
			.dest = bpf_htons(port),
			.len = bpf_htons(sizeof(outer->udp) + inner_size),
		},
	};
	ipv4_set_checksum(&outer->ip, 0);
}

/* Asks the kernel's unicast table. */
static __always_inline long find_next_hop(const struct packet *p, const struct tunnel_header *outer,
					  struct bpf_fib_lookup *hop)
{
	*hop = (struct bpf_fib_lookup){
		.family = AF_INET,
		.ifindex = settings.helper_tc_end, /* it forwards, whatever the ports' sysctls say */
		.l4_protocol = IPPROTO_UDP,
		.sport = outer->udp.source,
		.dport = outer->udp.dest,
		.tot_len = bpf_ntohs(outer->ip.tot_len),
		.ipv4_src = outer->ip.saddr,
		.ipv4_dst = outer->ip.daddr,
	};
	return bpf_fib_lookup(p->xdp ? (void *)p->frame : p->skb, hop, sizeof(*hop), 0);
}

static __always_inline bool address_to_hop(struct packet *p, const struct bpf_fib_lookup *hop)
{
	struct ethernet eth = { .header.h_proto = bpf_htons(ETH_P_IP) };

	__builtin_memcpy(eth.header.h_dest, hop->dmac, ETH_ALEN);
	__builtin_memcpy(eth.header.h_source, hop->smac, ETH_ALEN);
	return packet_set_link_header(p, &eth);
}

/* Sends a clone of a unicast packet. */
static __always_inline enum drop tunnel_transmit(struct packet *p, const struct tunnel_header *outer)
{
	struct bpf_fib_lookup hop;
	__u32 mark = p->skb->mark;

	switch (find_next_hop(p, outer, &hop)) {
	case BPF_FIB_LKUP_RET_SUCCESS:
		break;
	case BPF_FIB_LKUP_RET_NO_NEIGH:
		/* Only a final verdict can ask for ARP, so the clone gets its own: see tc_forward. */
		p->skb->mark = hop.ifindex;
		hop.ifindex = settings.helper_tc_end;
		break;
	case BPF_FIB_LKUP_RET_FRAG_NEEDED:
		return DROP_TOO_BIG;
	default:
		return DROP_NO_UNICAST_ROUTE;
	}

	bool sent = address_to_hop(p, &hop) && !bpf_clone_redirect(p->skb, hop.ifindex, 0);

	p->skb->mark = mark;
	return sent ? DROP_NONE : DROP_TRANSMIT_FAILED;
}
