// Package control has the numbers that frame a control message. Package wire encodes the messages with them, and the
// Wireshark dissector is generated from them.
package control

const (
	// HostPort is the UDP port of the messages between an access router and its mobile hosts.
	HostPort = 7439
	// Version is the first byte of an envelope.
	Version = 1
	// RetransmissionMark is the first byte of a source's retransmission, in the place where an envelope has its version.
	RetransmissionMark = 0xff
	// MACSize is the size of the MAC that ends an envelope or a retransmission.
	MACSize = 16
)
