package bmp

import (
	"fmt"
	"time"
)

// patience is how long a router may take to send its first post-policy route.
const patience = 30 * time.Second

// Router is the state of a router's feed. Counts are of its latest connection.
type Router struct {
	Name string `json:"router"`
	// Software is the router's sysDescr.
	Software  string    `json:"software"`
	Connected bool      `json:"connected"`
	Since     time.Time `json:"since"`
	// PostPolicy is set once it has sent a message from behind its import policy.
	PostPolicy bool `json:"post_policy"`
	// OnlyLocRIB marks a feed that gives no exits, and only shows which routes the router has chosen.
	OnlyLocRIB bool `json:"only_loc_rib,omitempty"`
	// Peers counts its external sessions that are up, and Loading those without End-of-RIB.
	Peers   int `json:"peers"`
	Loading int `json:"loading"`
	// Unreadable counts the sessions given up for an UPDATE whose prefixes could not be read.
	Unreadable int `json:"unreadable"`

	Messages uint64 `json:"messages"`
	// ByType counts them by their number in RFC 7854 section 4.1, up to route mirroring.
	ByType [7]uint64 `json:"messages_by_type"`
	// Announced and Withdrawn count the routes that were passed on.
	Announced uint64  `json:"announced"`
	Withdrawn uint64  `json:"withdrawn"`
	Skipped   Skipped `json:"skipped"`

	// firstPrePolicy is when a route first came from before the policy, and hasPostPolicy says that one has from behind it.
	firstPrePolicy time.Time
	hasPostPolicy  bool
}

func (r Router) onlyPrePolicy() bool { return !r.firstPrePolicy.IsZero() && !r.hasPostPolicy }

// givesExits reports whether it tries to, if only from before the policy.
func (r Router) givesExits() bool { return r.PostPolicy || !r.firstPrePolicy.IsZero() }

// Skipped counts route monitoring messages by why they gave no route.
type Skipped struct {
	// OtherInstance is for VRFs and the Loc-RIB.
	OtherInstance uint64 `json:"other_instance"`
	PrePolicy     uint64 `json:"pre_policy"`
	// Outbound is for the Adj-RIB-Out (RFC 8671).
	Outbound    uint64 `json:"outbound"`
	Internal    uint64 `json:"internal"`
	OtherFamily uint64 `json:"other_family"`
	PeerDown    uint64 `json:"peer_down"`
	Malformed   uint64 `json:"malformed"`
}

// Complete reports whether every session's table has arrived.
func (r Router) Complete() bool {
	return r.Connected && r.PostPolicy && r.Loading == 0 && r.Unreadable == 0
}

// Fault returns what the operator must see to, or nil.
func (r Router) Fault() error {
	switch {
	case !r.Connected:
		return fmt.Errorf("router %s has lost its BMP connection", r.Name)
	case r.Unreadable > 0:
		return fmt.Errorf("router %s sent UPDATEs by BMP that cannot be read, so %d of its sessions are no exits, and may hide a customer's route", r.Name, r.Unreadable)
	case r.OnlyLocRIB:
	case !r.PostPolicy && time.Since(r.Since) > patience, r.onlyPrePolicy() && time.Since(r.firstPrePolicy) > patience:
		return fmt.Errorf("router %s sends no post-policy routes by BMP, so its feed is not used: have it monitor unicast post-policy", r.Name)
	}
	return nil
}

// ByReason returns the counts by their names in JSON.
func (s Skipped) ByReason() map[string]uint64 {
	return map[string]uint64{
		"other_instance": s.OtherInstance, "pre_policy": s.PrePolicy, "outbound": s.Outbound, "internal": s.Internal,
		"other_family": s.OtherFamily, "peer_down": s.PeerDown, "malformed": s.Malformed,
	}
}
