package web

import (
	"encoding/json"
	"io"
	"net/netip"

	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

// explanationBudget keeps a saved page small enough to send. The heaviest prefixes get it.
const explanationBudget = 8 << 20

// saved holds the answer to each question that the page would ask a daemon.
type saved struct {
	Title        string                           `json:"title"`
	Status       *status.Status                   `json:"status"`
	Network      *analysis.Network                `json:"network"`
	Prefixes     []analysis.Prefix                `json:"prefixes"`
	LSPs         []lspRow                         `json:"lsps"`
	Neighbors    []*analysis.Sent                 `json:"neighbors"`
	Explanations map[netip.Prefix]json.RawMessage `json:"explanations"`
}

// Save writes the page for an offline plan, as one file that needs no daemon and no network.
func Save(w io.Writer, title string, facts explain.Facts, notes ...string) error {
	s := facts.Analysis
	all := saved{
		Title: title, Network: s.Network(), Prefixes: s.Prefixes(), LSPs: lspRows(s), Explanations: map[netip.Prefix]json.RawMessage{},
		Status: &status.Status{
			Version: status.Version, At: s.At, Plan: s.Summary(), Sessions: []learnt.Session{}, Warnings: append([]string{}, s.Warnings(true)...),
			Notes: notes,
		},
	}
	for n, session := range s.Config.Sessions() {
		all.Status.Sessions = append(all.Status.Sessions, learnt.Session{
			Neighbor: n.Name, ID: session.ID, Edge: session.Edge, Speaker: session.Speaker, Address: session.Address, State: learnt.Unknown,
		})
	}
	for _, n := range s.Config.Neighbors {
		all.Neighbors = append(all.Neighbors, s.Sent(n.Name))
	}
	room := explanationBudget
	for _, row := range all.Prefixes {
		if all.Status.Traffic.Flows += row.Flows; room > 0 {
			text, err := json.Marshal(facts.Explain(row.Prefix))
			if err != nil {
				return err
			}
			all.Explanations[row.Prefix], room = text, room-len(text)
		}
	}
	text, err := json.Marshal(all)
	if err != nil {
		return err
	}
	return newDocument("'none'", string(text)).write(w)
}
