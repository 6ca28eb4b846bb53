package optimizer

// A backup route weighs more than any other way, so that a prefix takes one only for want of room.

// surchargeBackups sets the surcharge of the exits that have one.
func (m *model) surchargeBackups(exits []exit) {
	var dearest int64
	for i := range exits {
		if exits[i].surcharge == 0 {
			continue
		}
		if dearest == 0 {
			dearest = m.dearestWay()
		}
		exits[i].surcharge = dearest + dearest/2
	}
}

// dearestWay is above the cost of every shortest way out.
func (m *model) dearestWay() int64 {
	var path float64
	for _, tail := range m.terminals {
		dist := m.bgp.IGP.Toward(tail).Dist
		for _, head := range m.terminals {
			if dist[head] < infinity {
				path = max(path, dist[head])
			}
		}
	}
	var egress int64
	for _, port := range m.Ports {
		egress = max(egress, port.EgressCost)
	}
	return int64(path) + egress + 1
}

// leaveBackup moves prefix k to a better route if that has room to spare. That is no move for gain, so nothing delays it.
func (m *mover) leaveBackup(k int) {
	const margin = 20 // one part in this of the limit
	if x := m.exitOf[k]; x == nil || x.surcharge == 0 {
		return
	}
	now, then := m.measure(k), m.try(k)
	if x := m.trial.exit; x != nil && x.surcharge == 0 && then.unplaced <= now.unplaced && then.weight < now.weight &&
		(m.beforeExit[k] == nil || m.room[x.resource]-m.prefixes[k].total >= m.limit[x.resource]/margin) {
		if m.put(k, m.trial); m.causes[k] == "" {
			m.causes[k] = CauseUnneeded
		}
	}
}
