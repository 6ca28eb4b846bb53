package config

import (
	"reflect"
	"regexp"
	"slices"
)

// noKeys is {}, which viper would drop.
type noKeys struct{}

// neverEmpty are the keys whose default switches steering on or lifts a limit. An empty value is
// what a template leaves when a variable is not set, so it must not stand for that default.
var neverEmpty = []string{
	"bgp.own_prefixes", "neighbors[].origin_asns", "neighbors[].export.only_communities", "neighbors[].export.never_communities",
	"mode", "ports.feedback", "standby.primary", "neighbors[].honors_med",
	"routers[].drain", "routers[].down", "links[].drain", "edges[].drain",
	"optimizer.algorithm", "optimizer.max_utilization", "optimizer.only_overloads", "optimizer.paths",
	"optimizer.max_as_path_length", "optimizer.max_extra_as_hops", "optimizer.respect_med",
	"steering.max_prefixes", "steering.max_moves", "steering.min_gain", "steering.move_interval", "steering.hold_down",
	"steering.leave_alone", "traffic.max_age", "neighbors[].prefixes", "bgp.rpki",
	"savings.max_extra_cost", "savings.max_extra_as_hops", "inbound.max_steps",
	"routers[].max_prefixes", "routers[].ttl_security", "neighbors[].sessions[].max_prefixes", "neighbors[].sessions[].ttl_security",
}

// seldomEmpty are the keys whose default is safe, but may be laxer than what was meant, and those
// that are empty once all that they hold is commented out.
var seldomEmpty = []string{
	"optimizer", "optimizer.time_limit", "standby", "steering", "steering.pins", "steering.max_tags", "steering.mass_withdrawal",
	"bgp.listen", "bgp.local_pref", "bgp.next_hop", "bgp.prefix_lengths",
	"bgp.prefix_lengths.min4", "bgp.prefix_lengths.max4", "bgp.prefix_lengths.min6", "bgp.prefix_lengths.max6",
	"routers[].reflector", "routers[].password_file", "neighbors[].sessions[].password_file", "edges[].egress_cost",
	"traffic.collector.max_flows", "lsp.max_colors",
	"billing", "savings", "savings.file", "billing[].commit", "billing[].percentile", "billing[].start_day", "billing[].time_zone", "billing[].count",
	"inbound", "inbound.prefixes", "inbound.settle", "inbound.step_back_after", "inbound.pins", "inbound.file", "neighbors[].inbound_steps",
	"neighbors[].inbound_steps[].prepend", "neighbors[].inbound_steps[].communities",
	"topology", "topology.bgp_ls", "topology.command", "topology.file", "ports", "ports.snmp",
	"ports.snmp[].routers", "ports.snmp[].auth_protocol", "ports.snmp[].privacy_protocol", "checks.reflectors", "checks.suspension",
}

var listIndex = regexp.MustCompile(`\[\d+\]`)

// checkEmpty judges a key that is there without a value. Unless it is a fault, the default holds.
func checkEmpty(f *faults, at place, into reflect.Value) {
	switch key := listIndex.ReplaceAllString(string(at), "[]"); {
	case slices.Contains(seldomEmpty, key):
		f.warn(at, "is empty, so its default holds: give it a value, or leave the key out")
	case !slices.Contains(neverEmpty, key):
	case into.Kind() == reflect.Slice:
		f.add(at, "is empty, which would lift a limit: want a list, or [] for none")
	default:
		f.add(at, "is empty, and its default would switch steering on or lift a limit: want a value, or the key left out")
	}
}
