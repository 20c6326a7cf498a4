package testbed

import (
	"io"

	"github.com/roamtree/roamtree/testbed/internal/dissector"
)

// WriteDissector writes a Lua script with which Wireshark shows roamtree's headers, tunnels and control messages, and
// the datagrams inside them.
func WriteDissector(w io.Writer) error { return dissector.Write(w) }
