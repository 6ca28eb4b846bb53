package planreport

import (
	"bufio"
	"encoding/json"
	"io"
	"net/netip"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/optimizer"
)

// JSON writes what encoding/json would for a plan, one prefix a line. It is several times faster,
// and does not hold the text in memory.
func JSON(w io.Writer, plan *optimizer.Plan) error {
	frame := *plan
	frame.Prefixes, frame.Unplaced = nil, nil
	text, err := json.Marshal(frame)
	if err != nil {
		return err
	}
	// No string can hold this: its quotes would be escaped.
	before, after, _ := strings.Cut(string(text), `"prefixes":null,"unplaced":null`)
	out := bufio.NewWriterSize(w, 1<<16)
	e := encoder{paths: map[pathKey][]byte{}}
	// The buffer keeps its first error for Flush.
	_, _ = out.WriteString(before + `"prefixes":[`)
	for i := range plan.Prefixes {
		_, _ = out.Write(e.placement(e.start(i), &plan.Prefixes[i]))
	}
	_, _ = out.WriteString(`],"unplaced":[`)
	for i := range plan.Unplaced {
		_, _ = out.Write(e.unplaced(e.start(i), &plan.Unplaced[i]))
	}
	_, _ = out.WriteString("]" + after + "\n")
	return out.Flush()
}

type encoder struct {
	line  []byte
	paths map[pathKey][]byte
}

// pathKey identifies a slice. Most flows share theirs with many others.
type pathKey struct {
	first *string
	len   int
}

func (e *encoder) start(item int) []byte {
	if item == 0 {
		return append(e.line[:0], '\n')
	}
	return append(e.line[:0], ",\n"...)
}

func (e *encoder) placement(b []byte, p *optimizer.Placement) []byte {
	b = appendPrefix(b, p.Prefix)
	if p.Steered != nil {
		b = strconv.AppendBool(append(b, `,"steered":`...), *p.Steered)
	}
	if len(p.Exits) > 0 {
		b = appendJSON(append(b, `,"exits":`...), p.Exits)
	}
	if len(p.ExitRouters) > 0 {
		b = appendJSON(append(b, `,"exit_routers":`...), p.ExitRouters)
	}
	if p.Why != nil {
		b = appendJSON(append(b, `,"why":`...), p.Why)
	}
	b = appendString(append(b, `,"egress":`...), p.Egress)
	b = appendOptional(b, `,"egress_router":`, p.EgressRouter)
	b = append(b, `,"flows":[`...)
	for i := range p.Flows {
		f := &p.Flows[i]
		if i > 0 {
			b = append(b, ',')
		}
		b = appendSource(append(b, '{'), f.Neighbor, f.Router, f.Rate)
		b = appendString(append(b, `,"ingress":`...), f.Ingress)
		if f.Assumed {
			b = append(b, `,"ingress_assumed":true`...)
		}
		b = appendOptional(b, `,"bgp_ingress":`, f.BGPIngress)
		b = e.list(append(b, `,"path":`...), f.Path)
		if len(f.Links) > 0 {
			b = e.list(append(b, `,"links":`...), f.Links)
		}
		b = append(b, '}')
	}
	b = append(b, "]}"...)
	e.line = b
	return b
}

func (e *encoder) unplaced(b []byte, u *optimizer.Unplaced) []byte {
	b = appendSource(append(appendPrefix(b, u.Prefix), ','), u.Neighbor, u.Router, u.Rate)
	b = appendString(append(b, `,"reason":`...), u.Reason)
	if b = appendOptional(b, `,"assumed_ingress":`, u.AssumedIngress); u.Way != nil {
		b = appendJSON(append(b, `,"way":`...), u.Way)
	}
	b = append(b, '}')
	e.line = b
	return e.line
}

func (e *encoder) list(b []byte, names []string) []byte {
	if len(names) == 0 {
		return append(b, "[]"...)
	}
	key := pathKey{&names[0], len(names)}
	text, known := e.paths[key]
	if !known {
		start := len(b)
		for _, name := range names {
			b = appendString(append(b, ','), name)
		}
		b[start] = '['
		b = append(b, ']')
		e.paths[key] = append([]byte(nil), b[start:]...)
	}
	return append(b, text...)
}

func appendPrefix(b []byte, prefix netip.Prefix) []byte {
	return append(prefix.AppendTo(append(b, `{"prefix":"`...)), '"')
}

func appendSource(b []byte, neighbor, router string, rate int64) []byte {
	b = appendOptional(appendString(append(b, `"neighbor":`...), neighbor), `,"router":`, router)
	return strconv.AppendInt(append(b, `,"rate_bps":`...), rate, 10)
}

func appendOptional(b []byte, key, s string) []byte {
	if s == "" {
		return b
	}
	return appendString(append(b, key...), s)
}

func appendString(b []byte, s string) []byte {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '"' || c == '\\' || c == '<' || c == '>' || c == '&' {
			return appendJSON(b, s)
		}
	}
	return append(append(append(b, '"'), s...), '"')
}

func appendJSON[T string | []string | *optimizer.Why | *optimizer.Way](b []byte, value T) []byte {
	text, _ := json.Marshal(value) // these always encode
	return append(b, text...)
}
