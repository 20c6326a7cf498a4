package lab

import (
	"path/filepath"

	"github.com/cilium/ebpf"

	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/linux/memory"
	"github.com/roamtree/roamtree/internal/linux/privilege"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
)

// Config describes the Lab to build.
type Config struct {
	*addressing.Plan
	Claim      *inventory.Claim
	Vrouter    string // the path of the vrouter program
	Engine     string // the forwarding engine of every vrouter; empty for the default
	Captures   []Capture
	ProgramDir string       // where the programs' files are kept; if empty, they are removed with the lab
	Log        *measure.Log // nil if the run is not logged
}

// Configure checks that this machine has the privileges to run a scenario. If vrouter is empty, it
// searches for the program. The caller must set Claim and Captures.
func Configure(s *scenario.Scenario, vrouter string) (c Config, err error) {
	if err := privilege.Require(privilege.Lab); err != nil {
		return c, err
	}
	if err := checkExternalHosts(s); err != nil {
		return c, err
	}
	c.Plan = addressing.New(s)
	if vrouter == "" {
		c.Vrouter, err = inventory.Vrouter()
	} else {
		c.Vrouter, err = filepath.Abs(vrouter) // daemons start in another folder
	}
	return c, err
}

// Entry returns the lab's entry in the inventory, which `mhsim ls` lists.
func (c Config) Entry() inventory.Lab {
	return inventory.Lab{Name: c.Name, Protocol: c.Protocol.Name, Routers: len(c.Graph.Routers), Hosts: len(c.Hosts)}
}

// ProgramMemory returns the least memory that a scenario's programs need, which is that of their supervisors.
func ProgramMemory(s *scenario.Scenario) memory.Bytes {
	return memory.Bytes(len(s.Programs)) * 4 * memory.MiB
}

// RouterMemory returns the memory that the routers of a scenario's lab need, in their daemons and in the kernel.
func RouterMemory(s *scenario.Scenario) memory.Bytes {
	// In MiB, a router needs 16, 1 for each core's counters, and its retransmission cache plus an eighth for the index.
	each := 16 + ebpf.MustPossibleCPU() + s.CacheSize()*9/8>>20
	return memory.Bytes(len(s.Graph.Routers)*each) * memory.MiB
}
