package tunnels

const (
	windowSlots = 128
	slotBits    = 32
)

// A Window filters the duplicates of one incarnation of one flow. It remembers
// 4,096 sequence numbers, in blocks of 32, so a packet may come 4,064 places
// late. The zero value has seen nothing.
type Window struct {
	slots [windowSlots]struct{ block, seen uint32 }
}

// Admit reports whether a packet is new, and notes it. One that is too old to
// tell is refused.
func (w *Window) Admit(sequence uint32) bool {
	slot := &w.slots[sequence/slotBits%windowSlots]
	block, bit := sequence-sequence%slotBits, uint32(1)<<(sequence%slotBits)

	ahead := int32(block - slot.block) // RFC 1982
	if ahead < 0 && slot.seen != 0 {
		return false
	}
	if ahead != 0 {
		slot.block, slot.seen = block, 0
	}
	isNew := slot.seen&bit == 0
	slot.seen |= bit
	return isNew
}
