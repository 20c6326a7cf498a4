/* Reading and writing the IP header of a multicast datagram, in either family. */
#pragma once

#include <linux/in.h>
#include <linux/udp.h>

#include "packet.h"

#define IPV4_DONT_FRAGMENT 0x4000
#define IPV4_FRAGMENT_BITS 0x3fff /* more fragments, and the offset */
#define IPV6_SCOPE_LINK 2

/* A copy of the fixed IP header. Edits reach the packet by datagram_store. */
struct datagram {
	union {
		struct iphdr v4;
		struct ipv6hdr v6;
		__u32 words[10];
		__u64 longs[5];
	};
	bool is_v6;
};

static __always_inline __u16 fold(__u64 sum)
{
	sum = (sum & 0xffffffff) + (sum >> 32);
	sum = (sum & 0xffff) + (sum >> 16);
	sum = (sum & 0xffff) + (sum >> 16);
	return sum + (sum >> 16);
}

/* The ones' complement sum of the 20 fixed bytes: 0xffff in a sound header without options. */
static __always_inline __u16 ipv4_sum(const struct iphdr *ip)
{
	const __u32 *word = (const __u32 *)ip;

	return fold((__u64)word[0] + word[1] + word[2] + word[3] + word[4]);
}

static __always_inline void ipv4_set_checksum(struct iphdr *ip, __u16 options_sum)
{
	ip->check = 0;
	ip->check = ~fold(ipv4_sum(ip) + options_sum);
}

static __always_inline __u32 fixed_header_size(const struct datagram *d)
{
	return d->is_v6 ? sizeof(d->v6) : sizeof(d->v4);
}

static __always_inline bool datagram_load(const struct packet *p, struct datagram *d)
{
	return d->is_v6 ? packet_load(p, 0, &d->v6) : packet_load(p, 0, &d->v4);
}

static __always_inline bool current_datagram(const struct packet *p, struct datagram *d)
{
	*d = (struct datagram){ .is_v6 = is_ipv6(p) };
	return datagram_load(p, d);
}

static __always_inline __u32 datagram_size(const struct datagram *d)
{
	return d->is_v6 ? sizeof(d->v6) + bpf_ntohs(d->v6.payload_len) : bpf_ntohs(d->v4.tot_len);
}

static __always_inline __u8 datagram_protocol(const struct datagram *d)
{
	return d->is_v6 ? d->v6.nexthdr : d->v4.protocol;
}

static __always_inline __u8 datagram_ttl(const struct datagram *d)
{
	return d->is_v6 ? d->v6.hop_limit : d->v4.ttl;
}

/* The headers that each datagram of a GSO packet repeats. Only UDP is both GSO and multicast. */
static __always_inline __u32 udp_headers_size(const struct datagram *d)
{
	return (d->is_v6 ? sizeof(d->v6) : d->v4.ihl * 4u) + sizeof(struct udphdr);
}

/* How many datagrams the packet stands for. gso_segs is zero in packets from a TUN. */
static __always_inline __u32 segments(const struct packet *p, const struct datagram *d)
{
	__u32 each = packet_segment_size(p);

	return each ? (datagram_size(d) - udp_headers_size(d) + each - 1) / each : 1;
}

/* Not a source that no host can have (RFC 1812 5.3.7, RFC 4291 2.5 and 2.7), nor an IPv6 link-local one. */
static __always_inline bool has_routable_source(const struct datagram *d)
{
	if (!d->is_v6) {
		__u32 source = bpf_ntohl(d->v4.saddr);

		return source && source != INADDR_BROADCAST && !IN_MULTICAST(source) && source >> 24 != IN_LOOPBACKNET;
	}

	const __u8 *source = d->v6.saddr.s6_addr;
	bool link_local = source[0] == 0xfe && (source[1] & 0xc0) == 0x80;

	return d->longs[1] && source[0] != 0xff && !link_local; /* ::/64 has loopback and the IPv4-mapped */
}

/* Is it multicast data that may leave its link? IGMP, MLD and link-local groups are the kernel's. */
static __always_inline bool is_routable(const struct datagram *d)
{
	if (!d->is_v6) {
		__u32 group = bpf_ntohl(d->v4.daddr);

		return IN_MULTICAST(group) && group > INADDR_MAX_LOCAL_GROUP &&
		       d->v4.protocol != IPPROTO_IGMP && has_routable_source(d);
	}

	const __u8 *group = d->v6.daddr.s6_addr;

	return group[0] == 0xff && (group[1] & 0x0f) > IPV6_SCOPE_LINK && has_routable_source(d);
}

/* A header with options is not summed here; every edit preserves an error in it. */
static __always_inline bool is_sound(const struct packet *p, const struct datagram *d)
{
	if (datagram_size(d) > packet_size(p))
		return false;
	if (d->is_v6)
		return d->v6.version == 6;
	return d->v4.version == 4 && d->v4.ihl >= 5 && datagram_size(d) >= d->v4.ihl * 4u &&
	       (d->v4.ihl > 5 || ipv4_sum(&d->v4) == 0xffff);
}

static __always_inline __u64 ipv4_mapped(__be32 address)
{
	return (__u64)address << 32 | 0xffff0000; /* little-endian, as the objects are built */
}

static __always_inline struct flow datagram_flow(const struct datagram *d)
{
	if (d->is_v6)
		return (struct flow){ { d->longs[1], d->longs[2] }, { d->longs[3], d->longs[4] } };
	return (struct flow){ { 0, ipv4_mapped(d->v4.saddr) }, { 0, ipv4_mapped(d->v4.daddr) } };
}

static __always_inline void lower_ttl(struct datagram *d, __u8 hops)
{
	if (d->is_v6) {
		d->v6.hop_limit -= hops;
		return;
	}
	/* RFC 1624, equation 4. The carry also turns 0xffff into 0, as a fresh sum would give. */
	__u32 sum = d->v4.check + bpf_htons(hops << 8);

	d->v4.ttl -= hops;
	d->v4.check = sum + (sum >= 0xffff);
}

/* For a datagram without IPv4 options. */
static __always_inline void relabel(struct datagram *d, int growth, __u8 protocol)
{
	if (d->is_v6) {
		d->v6.nexthdr = protocol;
		d->v6.payload_len = bpf_htons(bpf_ntohs(d->v6.payload_len) + growth);
		return;
	}
	d->v4.protocol = protocol;
	d->v4.tot_len = bpf_htons(datagram_size(d) + growth);
	ipv4_set_checksum(&d->v4, 0);
}

/* Addresses the frame from this router to the group (RFC 1112 6.4, RFC 2464 7). */
static __always_inline bool address_to_group(struct packet *p, const struct datagram *d)
{
	union {
		struct ethernet eth;
		__be16 half[ETH_HLEN / 2];
	} frame;
	const volatile __be16 *mac = (const volatile __be16 *)settings.mac;
	__be32 low = d->is_v6 ? d->v6.daddr.s6_addr32[3] :
				(d->v4.daddr & bpf_htonl(0x007fffff)) | bpf_htonl(0x5e000000);

	frame.half[0] = bpf_htons(d->is_v6 ? 0x3333 : 0x0100);
	frame.half[1] = low;
	frame.half[2] = low >> 16;
	frame.half[3] = mac[0];
	frame.half[4] = mac[1];
	frame.half[5] = mac[2];
	frame.half[6] = bpf_htons(d->is_v6 ? ETH_P_IPV6 : ETH_P_IP);
	return packet_set_link_header(p, &frame.eth);
}

static __always_inline bool datagram_store(struct packet *p, const struct datagram *d)
{
	return address_to_group(p, d) &&
	       (d->is_v6 ? packet_store(p, 0, &d->v6) : packet_store(p, 0, &d->v4));
}
