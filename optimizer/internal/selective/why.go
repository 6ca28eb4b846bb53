package selective

// Reason is an optimizer.Reason.
type Reason string

// Why is the reason for which a prefix is steered.
type Why struct {
	Reason Reason
	// Resource is what the prefix keeps clear of, or None. PlainLoad is its load under plain BGP.
	Resource        int32
	PlainLoad       float64
	Cost, PlainCost float64
	Contract        string
}

func (p *planner) why(k int32) Why {
	c, plain := p.chosen[k], p.plain[k]
	w := Why{Reason: "hold_down", Resource: p.tightest(c, plain), Cost: c.cost, PlainCost: plain.cost}
	switch r, prefix := w.Resource, &p.Prefixes[k]; {
	case prefix.OnlyStepped && !p.MeetsDrain(prefix):
		w.Reason, w.Resource = "inbound", none
	case prefix.Pinned && !prefix.OnlyStepped:
		w.Reason, w.Resource = "pin", none
	case p.DrainedExit(prefix) != none:
		w.Reason, w.Resource = "drain", int32(p.Egress(int(p.DrainedExit(prefix))))
	case prefix.Drain != nil:
		w.Reason, w.Resource = "drain", none
	case r != none && p.drained[r]:
		w.Reason = "drain"
	case p.stillGains(k) && (r == none || p.plainLoad[r] <= p.limit[r]+trifle):
		w.Reason, w.Resource = "gain", none
	case (r == none || p.plainLoad[r] <= p.limit[r]+trifle) && p.maySave(k, c) && p.tightestLevel(c, plain) != none:
		w.Reason, w.Resource, w.Contract = "bill", none, p.Levels[p.tightestLevel(c, plain)].Contract
	case r != none:
		w.Reason, w.PlainLoad = "overload", p.plainLoad[r]
	}
	return w
}
