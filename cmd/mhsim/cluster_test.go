package main

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// slurmConf describes a cluster without accounting or cgroups, which schedules without delay. $DIR is the cluster's folder.
const slurmConf = `
ClusterName=test
SlurmctldHost=head(192.0.2.10)
SlurmUser=root
AuthInfo=socket=$DIR/munge.socket
StateSaveLocation=$DIR/state
SlurmdSpoolDir=$DIR/spool-%n
SlurmctldPidFile=/run/slurmctld.pid
SlurmdPidFile=/run/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
MaxArraySize=6
NodeName=n[1-2] NodeAddr=192.0.2.[1-2] CPUs=1
PartitionName=main Nodes=n[1-2] Default=YES
PartitionName=closed Nodes=n[1-2] State=DOWN
`

// A cluster is a real Slurm cluster: the controller "head", and the nodes "n1" and "n2". Each has its own network
// namespace, and they share the machine's files. Its shell runs commands on the head.
type cluster struct {
	*shell
	home     string
	networks map[string]*namespace.Namespace
	powerOff map[string]func() // kills a daemon and all that it started
}

// newCluster starts a cluster whose slurm.conf ends with some further settings.
func newCluster(t *testing.T, settings ...string) *cluster {
	kerneltest.NeedRoot(t)
	for _, program := range []string{"munged", "slurmctld", "slurmd", "sbatch"} {
		if _, err := exec.LookPath(program); err != nil {
			kerneltest.Skip(t, program+" is not installed")
		}
	}
	home, err := os.MkdirTemp("", "slurm") //nolint:usetesting // A socket's path must be short.
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(home) })
	c := &cluster{shell: newShell(t), home: home, networks: map[string]*namespace.Namespace{}, powerOff: map[string]func(){}}
	for name, text := range map[string]string{
		"slurm.conf":  strings.ReplaceAll(slurmConf, "$DIR", home) + strings.Join(settings, "\n") + "\n",
		"cgroup.conf": "CgroupPlugin=cgroup/v1\n", // Version 2 would create cgroups, although no plugin uses them.
		"munge.key":   rand.Text() + rand.Text(),
	} {
		must(t, os.WriteFile(filepath.Join(home, name), []byte(text), 0o600))
	}
	c.wire()
	c.boot("munge", "head", "munged --foreground --force --origin=127.0.0.1 --key-file=munge.key --socket=$PWD/munge.socket --pid-file=munge.pid --seed-file=munge.seed")
	kerneltest.Eventually(t, "munged listens", func() bool {
		_, err := os.Stat(filepath.Join(home, "munge.socket"))
		return err == nil
	})
	c.boot("slurmctld", "head", "slurmctld -D")
	c.boot("n1", "n1", "slurmd -D")
	c.boot("n2", "n2", "slurmd -D")
	kerneltest.Eventually(t, "both nodes are idle", func() bool { return c.slurm("sinfo", "-h", "-p", "main", "-o", "%D %t") == "2 idle" })

	// mhsim runs on the head, and does not hand the nodes a list of labs that they would share.
	c.writeProgram("on-head", fmt.Sprintf("#!/bin/sh\nunset ROAMTREE_LABS\nexport SLURM_CONF=%s/slurm.conf\nexec nsenter --net=/proc/%d/fd/%d '%s' \"$@\"\n",
		home, os.Getpid(), c.networks["head"].FD(), c.program))
	c.program = filepath.Join(c.dir, "on-head")
	return c
}

// wire connects the nodes to a bridge in the head's namespace.
func (c *cluster) wire() {
	up := func(name, address string) error {
		link, err := netlink.LinkByName(name)
		if err != nil {
			return err
		}
		addr, _ := netlink.ParseAddr(address)
		if err := netlink.AddrReplace(link, addr); err != nil {
			return err
		}
		return netlink.LinkSetUp(link)
	}
	head, bridge := kerneltest.Namespace(c), &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0"}}
	c.networks["head"] = head
	must(c, head.Do(func() error { return netlink.LinkAdd(bridge) }))
	must(c, head.Do(func() error { return up("br0", "192.0.2.10/24") }))
	for i, name := range []string{"n1", "n2"} {
		node := kerneltest.Namespace(c)
		c.networks[name] = node
		attrs := netlink.NewLinkAttrs()
		attrs.Name, attrs.MasterIndex, attrs.Flags = name, bridge.Index, syscall.IFF_UP
		cable := netlink.NewVeth(attrs)
		cable.PeerName, cable.PeerNamespace = "eth0", netlink.NsFd(node.FD())
		must(c, head.Do(func() error { return netlink.LinkAdd(cable) }))
		must(c, node.Do(func() error { return up("eth0", fmt.Sprintf("192.0.2.%d/24", i+1)) }))
	}
	for _, network := range c.networks {
		must(c, network.Do(func() error { return up("lo", "127.0.0.1/8") }))
	}
}

// boot starts a daemon on a host, with its own /run. It has its own PID namespace too, whose first process waits for the
// end of its input. So the daemon and its jobs die together, at the latest with the test binary.
func (c *cluster) boot(name, host, daemon string) {
	script := fmt.Sprintf("hostname %s && mount -t proc proc /proc && mount -t tmpfs run /run && { %s >>%s.log 2>&1 & read -r _; }", host, daemon, name)
	first := c.slurmCommand("sh", "-c", script)
	first.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS | syscall.CLONE_NEWUTS, Setsid: true}
	input, err := first.StdinPipe()
	must(c, err)
	must(c, c.networks[host].Do(first.Start))
	c.powerOff[name] = sync.OnceFunc(func() {
		input.Close()
		_ = first.Wait() // read fails at the end of the input
		if log, _ := os.ReadFile(filepath.Join(c.home, name+".log")); c.Failed() {
			c.Logf("%s:\n%s", name, log)
		}
	})
	c.Cleanup(c.powerOff[name])
}

func (c *cluster) slurmCommand(name string, args ...string) *exec.Cmd {
	command := exec.Command(name, args...)
	command.Dir = c.home
	command.Env = append(os.Environ(), "SLURM_CONF="+filepath.Join(c.home, "slurm.conf"))
	return command
}

// slurm runs one of Slurm's commands on the head, and returns what it printed, or else its error.
func (c *cluster) slurm(name string, args ...string) string {
	var out []byte
	err := c.networks["head"].Do(func() (err error) {
		out, err = c.slurmCommand(name, args...).Output()
		return err
	})
	if err != nil {
		return err.Error()
	}
	return strings.TrimSpace(string(out))
}
