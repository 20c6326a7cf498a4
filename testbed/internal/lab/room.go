package lab

import (
	"fmt"
	"os"
	"strings"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// routerMemory is about what a daemon, its maps and its namespace take.
const routerMemory = 24 << 20

// CheckRoom refuses a lab that would have the kernel kill other people's processes for memory.
func CheckRoom(s *scenario.Scenario) error {
	info, _ := os.ReadFile("/proc/meminfo") // without it, nothing is known against the lab
	_, field, _ := strings.Cut(string(info), "MemAvailable:")
	var freeKiB int
	if n, _ := fmt.Sscan(field, &freeKiB); n == 1 && len(s.Graph.Routers)*routerMemory > freeKiB<<10 {
		return fmt.Errorf("%d routers need about %d MiB, and this machine has %d MiB available",
			len(s.Graph.Routers), len(s.Graph.Routers)*routerMemory>>20, freeKiB>>10)
	}
	return nil
}
