package rib

import "net/netip"

// Sink takes the routes of live feeds. Calls for one source come in order, from one goroutine at a
// time; calls for different sources may be concurrent.
type Sink interface {
	// Open announces a source whose session has come up. A session that returns is a new source.
	Open(source *Source)
	Add(prefix netip.Prefix, route Route)
	Remove(prefix netip.Prefix, source *Source, pathID uint32)
	// Complete says that the source has sent End-of-RIB for all its families.
	Complete(source *Source)
	// Close withdraws every route of the source.
	Close(source *Source)
}
