package lab

import (
	"fmt"
	"os"
	"strings"

	"github.com/cilium/ebpf"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// CheckRoom refuses a lab that would have the kernel kill other people's processes for memory.
func CheckRoom(s *scenario.Scenario) error {
	info, _ := os.ReadFile("/proc/meminfo") // without it, nothing is known against the lab
	_, field, _ := strings.Cut(string(info), "MemAvailable:")
	var freeKiB int
	neededMiB := len(s.Graph.Routers) * (16 + ebpf.MustPossibleCPU()) // each core has its own counters
	if n, _ := fmt.Sscan(field, &freeKiB); n == 1 && neededMiB > freeKiB>>10 {
		return fmt.Errorf("%d routers need about %d MiB, and this machine has %d MiB available", len(s.Graph.Routers), neededMiB, freeKiB>>10)
	}
	return nil
}
