// Package linkstate reads what an IGP knows: from BGP-LS, or from a router's print of its link-state database.
package linkstate

import "net/netip"

// Database is the routers and links of an IGP, over all its areas or levels. It does not change.
type Database struct {
	// Format says what it was read from, such as "FRR's OSPF" or "BGP-LS".
	Format string
	// Routers are in the order of their IDs. One that has died stays until its LSA ages out, but has no links.
	Routers []Router
	// Links holds each direction that passes the two-way check, in an order that depends only on the content.
	// A LAN gives one for each pair of its routers.
	Links []Link
	// Own is the ID of the router whose database it is, where the source says so.
	Own string
	// Feeds names the routers whose BGP-LS it is joined from.
	Feeds []string
	// Notes say what was left out, and why.
	Notes []string
}

// Router is a node that is no pseudonode.
type Router struct {
	// ID is its OSPF router id or IS-IS system id, or else its Name where the source prints only that.
	ID string
	// Name is its host name, or "".
	Name string
	// RouterIDs are its OSPF and TE router ids.
	RouterIDs []netip.Addr
	// Prefixes are those that it advertises as its own, loopbacks included.
	Prefixes []netip.Prefix
	// NodeSID is a label, or 0.
	NodeSID uint32
	// Overloaded marks the overload bit of IS-IS: it carries no transit traffic.
	Overloaded bool
}

// Link is one direction of an adjacency.
type Link struct {
	// From and To index Routers, and Reverse is the index in Links of the other direction.
	From, To, Reverse int
	Cost              int64
	// Bandwidth is in bit/s, or 0.
	Bandwidth int64
	// Local is From's address on the link. It is not valid if the link is unnumbered, or the source does not say.
	Local netip.Addr
	// SID is From's adjacency label, or 0.
	SID uint32
	// LAN names the pseudonode that it crosses, or is "".
	LAN string
}
