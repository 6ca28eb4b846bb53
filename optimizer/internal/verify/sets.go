package verify

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// checkSet checks that routers would choose among a prefix's members by distance alone.
func (v *verifier) checkSet(prefix *indexed.Prefix, set []int32) error {
	switch {
	case set != nil && prefix.Unsteered != "":
		return fmt.Errorf("it must not be steered: %s", prefix.Unsteered)
	case len(set) > 1 && prefix.OneExit:
		return errors.New("its set has several members: want one")
	}
	for i, port := range set {
		x := prefix.ExitAt(port)
		switch {
		case x == nil || x.Ineligible || v.Ports[port].Down || v.Ports[port].Drained:
			return errors.New("a member has no route, or is not eligible, down or drained")
		case !x.Ties(prefix.ExitAt(set[0])):
			return errors.New("its members do not tie on AS_PATH length and ORIGIN")
		case slices.ContainsFunc(set[:i], func(other int32) bool { return v.Ports[other].Router == v.Ports[port].Router }):
			return errors.New("two members are on one router")
		}
	}
	return nil
}

// checkMember forwards a flow as its first router would, and compares that with its way.
func (v *verifier) checkMember(set []int32, way indexed.Way) error {
	nearest, least, tied := int32(none), spf.Infinity, false
	for _, port := range set {
		switch d := v.IGP.Toward(v.Ports[port].Router).Metric[v.Ports[way.Entrance].Router]; {
		case d < least:
			nearest, least, tied = port, d, false
		case d == least:
			tied = true
		}
	}
	switch {
	case tied:
		return errors.New("it has no one nearest member")
	case nearest != way.Exit:
		return errors.New("its exit is not its nearest member")
	}
	return nil
}

func (v *verifier) checkUnsteered(flow int, way indexed.Way) error {
	parts := v.Parts(flow)
	if way.Excess || way.Entrance != v.Entrance[flow] || !way.Split && (len(parts) != 1 || parts[0].Exit != way.Exit) {
		return errors.New("it is unsteered, and not on plain BGP's way")
	}
	return nil
}

// checkCount holds the plan to MaxSteered. Drains do not count, and only pins may go beyond it.
func (v *verifier) checkCount() error {
	counted, pinned := 0, 0
	for k := range v.plan.Sets {
		if prefix := &v.Prefixes[k]; !v.MeetsDrain(prefix) {
			if counted++; prefix.Pinned {
				pinned++
			}
		}
	}
	if v.MaxSteered > 0 && counted > max(v.MaxSteered, pinned) {
		return fmt.Errorf("it steers %d prefixes: want at most %d", counted, v.MaxSteered)
	}
	return nil
}
