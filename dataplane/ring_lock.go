package dataplane

// lockedRing makes a Ring an engine's: any goroutine may use it, and after Close it is empty.
type lockedRing struct {
	engine *chassis
	ring   Ring
}

func (r lockedRing) Kept(s Stream, sequence uint32, buf []byte) (packet []byte) {
	r.engine.unlessClosed(func() { packet = r.ring.Kept(s, sequence, buf) })
	return packet
}

func (r lockedRing) Forget(s Stream, below uint32) {
	r.engine.unlessClosed(func() { r.ring.Forget(s, below) })
}

func (r lockedRing) Cache(s Stream) CacheStatus {
	status := CacheStatus{Stream: s}
	r.engine.unlessClosed(func() { status = r.ring.Cache(s) })
	return status
}

func (r lockedRing) Caches() (all []CacheStatus) {
	r.engine.unlessClosed(func() { all = r.ring.Caches() })
	return all
}
