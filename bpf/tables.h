/* The maps that the programs share with the Go engine. */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <stdbool.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

/* For a map's key that a global function was given: Linux 6.1 takes none from such memory. */
#define on_stack(key) ((typeof(*(key))[]){ *(key) })

#define MAX_PORTS 256
#define MAX_ROUTES 16384
/* Room for routes that were replaced while packets in flight still use them. */
#define MAX_RECORDS (MAX_ROUTES + MAX_ROUTES / 4)
#define MAX_DEVMAPS 4096
#define MAX_COPIES 65536
#define MAX_FLOWS 16384
#define MAX_FROM_ROUTERS 4

/* Set once, before the programs are loaded. */
struct settings {
	__u8 mac[ETH_ALEN] __attribute__((aligned(4))); /* source of every copy */
	__be32 address;       /* where tunnels start and end; 0 for none */
	__u32 helper_xdp_end; /* ifindexes of the veth pair that leads from XDP to TC */
	__u32 helper_tc_end;

	__u64 ring_size; /* 0 for no ring: the verifier then skips its code */
	__u64 ring_runs; /* of buckets */
	__u64 ring_secret;
	__u64 keep_ns;
};
volatile const struct settings settings;

/* IPv4 addresses are IPv4-mapped. A route's star is all zero. */
struct flow {
	__u64 source[2];
	__u64 group[2];
};

enum leg {
	LEG_MAIN,
	LEG_REVERSE,
	LEG_DOWNLINK,
};

/*
 * A group's first byte is all ones or all zeros, so it has room for the leg.
 * To the tables and the hints, another leg is then just another group.
 */
static __always_inline struct flow on_leg(struct flow flow, enum leg leg)
{
	flow.group[0] ^= leg; /* little-endian, as the objects are built */
	return flow;
}

enum port_flag {
	PORT_LAYER3 = 1 << 0, /* its packets have no Ethernet header */
	PORT_HOSTS = 1 << 1,  /* anything but a link */
	PORT_LAN = 1 << 2,
	PORT_RADIO = 1 << 3,
};

struct port {
	__u8 id;
	enum port_flag flags;
};

struct port_set {
	__u64 bits[MAX_PORTS / 64];
};

#define LABEL_WORDS 4

struct label_set {
	__u64 words[LABEL_WORDS];
};

enum route_flag {
	ROUTE_CACHEABLE = 1 << 0, /* current, and not shadowed by an (S,G) route */
	ROUTE_ANY_SOURCE = 1 << 1,
	ROUTE_NUMBER = 1 << 2, /* add the mobility header where it is missing */
	ROUTE_FROM_TUNNELS = 1 << 3,
	ROUTE_TO_TUNNELS = 1 << 4,
	ROUTE_ONE_OUTPUT = 1 << 5, /* its devmap has one entry */
	ROUTE_UNFILTERED = 1 << 6,
	ROUTE_KEEP = 1 << 7,
	ROUTE_ROOT = 1 << 8, /* it has destinations, and so no xdp_mtu */
	ROUTE_ON_TREE = 1 << 9, /* it has a parent */
};

/*
 * One version of a route. A change writes a new record and switches to it, so
 * a packet sees the old route or the new one, even if XDP and TC share the work.
 */
struct route {
	struct flow flow; /* on its leg */
	enum route_flag flags;
	__u32 from_ifindex; /* an accepted port that is no output: spares a lookup */
	__u32 devmap;       /* the XDP outputs, and the helper if TC has any */
	__u32 xdp_mtu;      /* the least among the XDP outputs; 0 if there are none */
	__u32 all_copies;   /* a list in `copies`; 0 for none */
	__u32 tc_copies;    /* another, of those that XDP cannot make */
	__u32 watch;        /* echoed in events */
	__u32 unreported;   /* a bit for each event_kind still to be reported */
	__u64 detour_until; /* written by the programs: see detour.h */
	struct port_set from_ports;
	struct port_set no_echo_ports; /* XDP outputs that get no copy of their own packets */
	__be32 from_routers[MAX_FROM_ROUTERS]; /* all zero for any; else repeated to fill it */
	__be32 parent;
	enum leg leg;
	__u8 root;
	struct label_set destinations;
};

/* Port counts follow from these, which keeps the XDP path to one counter. */
struct route_counters {
	__u64 broadcast; /* packets whose XDP outputs were served by XDP */
	__u64 bytes;
	__u64 looped;    /* packets that TC copied to every output */
	__u64 indirect;  /* of both, those not accepted by from_ifindex */
	__u64 withheld;  /* XDP copies not sent back out of the incoming port */
	__u64 tc_copies;
};

struct port_counters {
	__u64 accepted; /* other than by a route's from_ifindex */
	__u64 withheld;
	__u64 copies;   /* other than by a route's broadcast */
};

enum copy_kind {
	COPY_LINK,
	COPY_CELL, /* also goes back into the cell or the radio that it came from */
	COPY_TUNNEL,
	COPY_LAN,  /* without the mobility header */
};

struct copy_key {
	__u32 list; /* its number is not used again */
	__u32 index;
};

struct copy {
	enum copy_kind kind;
	__u32 ifindex;
	__u32 mtu;
	__u32 port;
	__be32 remote; /* the far end of a tunnel */
	__u16 remote_port;
	__u16 last;    /* of its list */
};

/* ifindex -> port */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, MAX_PORTS);
	__type(key, __u32);
	__type(value, struct port);
} ports SEC(".maps");

/*
 * Replacing an element of a hash map can hide it from a concurrent lookup.
 * With a lock in the value, the engine can update it in place instead.
 */
struct route_entry {
	struct bpf_spin_lock lock;
	__u32 record;
};

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MAX_ROUTES);
	__type(key, struct flow);
	__type(value, struct route_entry);
} routes SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, MAX_RECORDS);
	__type(key, __u32);
	__type(value, struct route);
} records SEC(".maps");

/* Not a per-CPU array, which takes 40 ms to make at this size, and a pointer more to reach. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, MAX_RECORDS); /* for each CPU */
	__type(key, __u32);
	__type(value, struct route_counters);
} record_counts SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, MAX_PORTS);
	__type(key, __u32);
	__type(value, struct port_counters);
} port_counts SEC(".maps");

/* One devmap per set of outputs, each about as long as its set. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, MAX_DEVMAPS);
	__type(key, __u32);
	__array(values, struct {
		__uint(type, BPF_MAP_TYPE_DEVMAP);
		__uint(max_entries, 1);
		__uint(key_size, sizeof(__u32));
		__uint(value_size, sizeof(struct bpf_devmap_val));
	});
} devmaps SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MAX_COPIES);
	__type(key, struct copy_key);
	__type(value, struct copy);
} copies SEC(".maps");

static __always_inline bool has_port(const struct port_set *set, __u8 id)
{
	return set->bits[id / 64] >> (id % 64) & 1;
}

/* Multiplicative, so that runs of consecutive groups do not collide. */
static __always_inline __u32 flow_hash(const struct flow *flow)
{
	const __u64 golden = 0x9e3779b97f4a7c15;
	__u64 source = (flow->source[0] ^ flow->source[1]) * golden;

	return (source + bpf_be64_to_cpu(flow->group[0] ^ flow->group[1])) * golden >> 32;
}
