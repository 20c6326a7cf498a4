package lab

// This file gives each node a host name, and lets the names resolve inside the lab.

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// A resolver holds what the views of all nodes are made from.
type resolver struct {
	hostnames map[string]string // by the name of a node
	etc       map[string]string
}

func (l *Lab) viewOf(node string) namespace.View {
	r := l.resolver()
	return namespace.View{Hostname: r.hostnames[node], Etc: r.etc}
}

func (l *Lab) newResolver() resolver {
	r := resolver{hostnames: hostnamesOf(append(l.hostNames(), l.Graph.Routers...)), etc: map[string]string{}}
	replace := func(file string, edit func(string) string) bool {
		text, err := os.ReadFile("/etc/" + file)
		if err == nil { // a mount needs a file to cover
			r.etc[file] = edit(string(text))
		}
		return err == nil
	}
	// No name server can be reached from a lab, so asking one would only delay the failure.
	replace("nsswitch.conf", func(text string) string { return hostsDatabase.ReplaceAllString(text, "hosts: files") })
	// Many servers listen only on IPv4, and many clients try only a name's first address. This is the table of RFC 6724,
	// section 10.3, without the rows for prefixes that no lab has.
	prefersIPv4 := replace("gai.conf", func(string) string {
		return "precedence ::1/128 50\nprecedence ::/0 40\nprecedence ::ffff:0:0/96 100\n"
	})
	r.etc["hosts"] = l.hostsFile(r.hostnames, prefersIPv4)
	return r
}

var hostsDatabase = regexp.MustCompile(`(?m)^\s*hosts:.*$`)

// hostsFile lists each IPv6 address as NAME.ipv6, and also as NAME if that does not hide the IPv4 address.
// NAME.ipv4 is the only way to a node whose name is a number, which resolvers take for an address.
func (l *Lab) hostsFile(hostnames map[string]string, prefersIPv4 bool) string {
	var file strings.Builder
	file.WriteString("127.0.0.1 localhost\n::1 localhost ip6-localhost ip6-loopback\n")
	for id, host := range l.Hosts {
		name, identity := hostnames[host.Name], l.Identity[id]
		names := name + ".ipv6"
		if prefersIPv4 {
			names = name + " " + names
		}
		fmt.Fprintf(&file, "%s %s %[2]s.ipv4\n%s %s\n", identity.IPv4, name, identity.IPv6, names)
	}
	if l.AdHoc == nil {
		for _, r := range l.routers {
			fmt.Fprintf(&file, "%s %s %[2]s.ipv4\n", r.address, hostnames[r.name])
		}
	}
	return file.String()
}

var notInHostname = regexp.MustCompile(`^[.-]+|[^\pL\pN_.-]+`)

// hostnamesOf gives the nodes names that are valid in /etc/hosts and as folders, and that differ in more than case.
func hostnamesOf(nodes []string) map[string]string {
	const longest = 56 // leaves room for a number within the 64 bytes of a host name
	hostnames, taken := map[string]string{}, map[string]bool{"localhost": true}
	valid := func(node string) string {
		name := notInHostname.ReplaceAllString(node, "_")
		return strings.ToValidUTF8(name[:min(len(name), longest)], "")
	}
	for _, unchanged := range []bool{true, false} { // a name that is valid as it stands has the first claim
		for _, node := range nodes {
			base := valid(node)
			if hostnames[node] != "" || unchanged && base != node {
				continue
			}
			name := base
			for n := 2; taken[strings.ToLower(name)]; n++ {
				name = fmt.Sprintf("%s-%d", base, n)
			}
			hostnames[node], taken[strings.ToLower(name)] = name, true
		}
	}
	return hostnames
}
