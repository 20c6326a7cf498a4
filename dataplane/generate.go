package dataplane

// `make generate` sets BPF2GO_CC and BPF2GO_CFLAGS.
//go:generate go tool bpf2go -target bpfel -output-stem ebpf -type route_flag -type port_flag -type copy_kind -type event_kind -type leg -type node_flag bpf ../bpf/router.c
