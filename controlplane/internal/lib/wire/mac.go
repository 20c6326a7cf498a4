package wire

import (
	"crypto/hmac"
	"crypto/sha256"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/packet/control"
)

const macSize = control.MACSize

// HostKey derives a host's key from the routers' shared key and the host's identity. So routers need no list of hosts,
// and a host cannot authenticate as any other.
func HostKey(routers []byte, host protocol.Host) []byte {
	mac := hmac.New(sha256.New, routers)
	ipv4, ipv6, home := host.IPv4.As16(), host.IPv6.As16(), host.Home.As16()
	mac.Write(slices.Concat([]byte("host key"), ipv4[:], ipv6[:], home[:], []byte(host.Name)))
	return mac.Sum(nil)
}

// computeMAC includes the IP destination, so that a message is not valid at any other address.
func computeMAC(key []byte, to netip.Addr, data []byte) []byte {
	mac := hmac.New(sha256.New, key)
	destination := to.As16()
	mac.Write(destination[:])
	mac.Write(data)
	return mac.Sum(nil)[:macSize]
}

// splitMAC separates a payload of at least macSize bytes from the MAC at its end.
func splitMAC(payload []byte) (data, mac []byte) {
	return payload[:len(payload)-macSize], payload[len(payload)-macSize:]
}
