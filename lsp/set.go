// Package lsp turns a plan into MPLS label-switched paths, and those into router configuration.
package lsp

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// Version is the version of Set's JSON form.
const Version = 1

// Set is the LSPs of a plan, ordered by head, tail and colour.
type Set struct {
	Version int   `json:"version"`
	LSPs    []LSP `json:"lsps"`
	// Removed are earlier LSPs that routers should drop.
	Removed []LSP `json:"removed,omitempty"`
	// Waiting counts the plan's paths that have no LSP yet, because earlier LSPs hold every colour
	// of their head and tail, or every label. Their traffic follows the IGP. Building again once
	// Removed is gone gives them one.
	Waiting int `json:"waiting,omitempty"`
}

// LSP is one path from a head router to a tail router.
type LSP struct {
	Name string `json:"name"`
	Head string `json:"head"`
	Tail string `json:"tail"`
	// Color counts from Options.FirstColor for each head and tail.
	Color int `json:"color"`
	// Path lists the routers from head to tail, and Links the link of each hop.
	Path      []string `json:"path"`
	Links     []string `json:"links"`
	Bandwidth int64    `json:"bandwidth_bps"`
	// Label is the LSP's static label, the same on every hop. No two LSPs share one.
	Label uint32 `json:"label"`
	// Endpoint and Endpoint6 are the tail's loopbacks.
	Endpoint  netip.Addr `json:"endpoint,omitzero"`
	Endpoint6 netip.Addr `json:"endpoint6,omitzero"`
	// Prefixes are those whose traffic the head sends this way.
	Prefixes []netip.Prefix `json:"prefixes"`
	// Retiring marks an LSP that the plan no longer uses but routes still may.
	Retiring bool `json:"retiring,omitempty"`
}

// Labels below 16 are reserved (RFC 3032, section 2.1).
const (
	minLabel = 16
	maxLabel = 1<<20 - 1
)

// UnmarshalJSON refuses a set of another version, or one that contradicts itself.
func (s *Set) UnmarshalJSON(data []byte) error {
	type plain Set
	var read plain
	if err := json.Unmarshal(data, &read); err != nil {
		return err
	}
	if read.Version != Version {
		return fmt.Errorf("an LSP set of version %d: want version %d", read.Version, Version)
	}
	if read.LSPs == nil {
		return errors.New(`not an LSP set: want a list named "lsps"`)
	}
	taken := newClaims()
	for _, l := range slices.Concat(read.LSPs, read.Removed) {
		switch {
		case len(l.Path) < 2 || l.Path[0] != l.Head || l.Path[len(l.Path)-1] != l.Tail || len(l.Links) != len(l.Path)-1:
			return fmt.Errorf("LSP %q: want a path from head to tail with a link for each hop", l.Name)
		case l.Name == "" || l.Color < 1 || l.Label < minLabel || l.Label > maxLabel || l.Bandwidth < 0:
			return fmt.Errorf("LSP %q: want a name, a colour from 1, a label from %d to %d and a bandwidth from 0", l.Name, minLabel, maxLabel)
		case l.Endpoint.Is6() || l.Endpoint6.Is4() || l.Endpoint6.Zone() != "":
			return fmt.Errorf("LSP %q: want an IPv4 endpoint and an IPv6 endpoint6", l.Name)
		case taken.names[l.Name] || taken.colors[l.color()] || taken.labels[l.Label]:
			return fmt.Errorf("LSP %q shares its name, colour or label with another", l.Name)
		}
		taken.add(l)
	}
	*s = Set(read)
	return nil
}

// Overlap returns what routers must hold while routes move from the LSPs in use to those of s: all
// of s, and the others as retiring. These keep their bandwidth only where links have room for it.
// s must have been built with the LSPs in use among the previous ones.
func (s *Set) Overlap(inUse []LSP, network *Network) *Set {
	both := &Set{Version: Version, LSPs: slices.Clone(s.LSPs), Waiting: s.Waiting}
	room, used := network.room(), map[uint32]bool{}
	for _, l := range s.LSPs {
		room.take(l, l.Bandwidth)
	}
	for _, l := range inUse {
		used[l.Label] = true
	}
	for _, l := range s.Removed {
		if !used[l.Label] {
			both.Removed = append(both.Removed, l)
			continue
		}
		if l.Retiring = true; l.Bandwidth > room.least(l) {
			l.Bandwidth = 0
		}
		room.take(l, l.Bandwidth)
		both.LSPs = append(both.LSPs, l)
	}
	slices.SortFunc(both.LSPs, byColor)
	return both
}

func byColor(a, b LSP) int {
	return cmp.Or(cmp.Compare(a.Head, b.Head), cmp.Compare(a.Tail, b.Tail), cmp.Compare(a.Color, b.Color))
}
