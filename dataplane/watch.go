package dataplane

// watched has a bit for each kind of event that a route's Watch still asks for.
type watched uint32

// after is what is left when a route with one Watch is replaced by a route with another.
func (w watched) after(old, next uint32) watched {
	switch next {
	case 0:
		return 0
	case old:
		return w
	}
	return 1<<bpfEventKindEVENT_FIRST_PACKET | 1<<bpfEventKindEVENT_OVERLAP
}

// take is true once for each kind that is asked for.
func (w *watched) take(kind bpfEventKind) bool {
	asked := *w&(1<<kind) != 0
	*w &^= 1 << kind
	return asked
}
