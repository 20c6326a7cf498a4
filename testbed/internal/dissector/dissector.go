// Package dissector generates the Wireshark dissector of roamtree's headers, tunnels and control messages.
package dissector

import (
	_ "embed"
	"io"
	"text/template"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/internal/packet/control"
	"github.com/roamtree/roamtree/internal/packet/multicast"
	"github.com/roamtree/roamtree/internal/packet/overlay"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/tunnels"
)

//go:embed roamtree.lua
var source string

// constants are the locals that the script begins with.
var constants = map[string]int{
	"MOBILITY_PROTOCOL": multicast.ProtocolMobility, "MOBILITY_VERSION": multicast.HeaderVersion, "MOBILITY_SIZE": multicast.HeaderSize,
	"OVERLAY_PROTOCOL": multicast.ProtocolOverlay, "OVERLAY_SIZE": overlay.HeaderSize,
	"TUNNEL_PORT": tunnels.Port, "DOWNLINK_PORT": tunnels.DownlinkPort,
	"ROUTER_PORT": controlplane.Port, "HOST_PORT": control.HostPort, "STREAM_PORT": measure.Port,
	"ENVELOPE_VERSION": control.Version, "MAC_SIZE": control.MACSize,
	"REPAIR_MARK": multicast.RepairMark, "RETRANSMISSION_MARK": control.RetransmissionMark,
	"ROUTING_TYPE_2": int(overlay.Type2), "ROUTING_TYPE_3": int(overlay.Type3),
}

// Write writes the dissector, which is a Lua script.
func Write(w io.Writer) error {
	// With these delimiters, the template is itself valid Lua.
	script, err := template.New("roamtree.lua").Delims("--[[<", ">]]").Parse(source)
	if err != nil {
		return err
	}
	return script.Execute(w, constants)
}
