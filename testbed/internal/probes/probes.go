// Package probes loads the testbed's own eBPF programs, of bpf/probes.c.
package probes

import (
	"errors"
	"io"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/roamtree/roamtree/testbed/internal/node"
)

// `make generate` sets BPF2GO_CC and BPF2GO_CFLAGS.
//go:generate go tool bpf2go -target bpfel -output-stem ebpf -type sighting bpf ../../../bpf/probes.c

// A probe is some programs and maps, and their hooks.
type probe struct{ parts []io.Closer }

func (p *probe) keep(parts ...io.Closer) { p.parts = append(p.parts, parts...) }

// attach puts a program on an interface, by XDP in the driver or by TCX.
func (p *probe) attach(program *ebpf.Program, at node.Interface, hook ebpf.AttachType) error {
	return at.Node.Do(func() (err error) {
		var attached link.Link
		if hook == ebpf.AttachXDP {
			attached, err = link.AttachXDP(link.XDPOptions{Program: program, Interface: at.Index, Flags: link.XDPDriverMode})
		} else {
			attached, err = link.AttachTCX(link.TCXOptions{Program: program, Interface: at.Index, Attach: hook})
		}
		if err == nil {
			p.keep(attached)
		}
		return err
	})
}

// Close removes the probe.
func (p *probe) Close() (err error) {
	for _, part := range p.parts {
		err = errors.Join(err, part.Close())
	}
	return err
}
