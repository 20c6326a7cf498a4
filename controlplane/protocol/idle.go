package protocol

import "github.com/roamtree/roamtree/dataplane"

// Idle is a Protocol that does nothing. Embed it, and write only the methods that you need.
type Idle struct{}

// Receive implements Protocol.
func (Idle) Receive(Delivery) {}

// Join implements Protocol.
func (Idle) Join(Member) {}

// Leave implements Protocol.
func (Idle) Leave(Member) {}

// Ticket implements Protocol.
func (Idle) Ticket(Member) Message { return nil }

// SourceStarted implements Protocol.
func (Idle) SourceStarted(Source) {}

// SourceStopped implements Protocol.
func (Idle) SourceStopped(Source) {}

// Notify implements Protocol.
func (Idle) Notify(dataplane.Event) {}

// Reroute implements Protocol.
func (Idle) Reroute() {}

// Refresh implements Protocol.
func (Idle) Refresh() {}
