package linkstate

import "net/netip"

// Report is a Database for people to read, as JSON.
type Report struct {
	Format string `json:"format"`
	// Links counts each direction that passes the two-way check.
	Routers    int            `json:"routers"`
	Links      int            `json:"links"`
	Notes      []string       `json:"notes"`
	RouterList []RouterReport `json:"router_list"`
	LinkList   []LinkReport   `json:"link_list"`
}

// RouterReport is a Router.
type RouterReport struct {
	ID         string         `json:"id"`
	Name       string         `json:"name,omitempty"`
	RouterIDs  []netip.Addr   `json:"router_ids,omitempty"`
	Prefixes   []netip.Prefix `json:"prefixes,omitempty"`
	NodeSID    uint32         `json:"node_sid,omitempty"`
	Overloaded bool           `json:"overloaded,omitempty"`
}

// LinkReport is a Link, whose ends are given by their IDs.
type LinkReport struct {
	From      string     `json:"from"`
	To        string     `json:"to"`
	Cost      int64      `json:"cost"`
	Bandwidth int64      `json:"bandwidth_bps,omitempty"`
	Local     netip.Addr `json:"local_address,omitzero"`
	Remote    netip.Addr `json:"remote_address,omitzero"`
	SID       uint32     `json:"adjacency_sid,omitempty"`
	LAN       string     `json:"lan,omitempty"`
}

// Report lists all that the database holds.
func (db *Database) Report() *Report {
	r := &Report{Format: db.Format, Routers: len(db.Routers), Links: len(db.Links), Notes: append([]string{}, db.Notes...), LinkList: []LinkReport{}}
	for _, router := range db.Routers {
		r.RouterList = append(r.RouterList, RouterReport(router))
	}
	for _, l := range db.Links {
		r.LinkList = append(r.LinkList, LinkReport{db.Routers[l.From].ID, db.Routers[l.To].ID, l.Cost, l.Bandwidth, l.Local, db.Links[l.Reverse].Local, l.SID, l.LAN})
	}
	return r
}
