package analysis

import (
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// Inbound returns each edge's inbound load under the plan, and names what is overloaded now of all that inbound traffic goes
// on to: links, and exits to customers. Both are nil while the loads are not known.
func (s *Picture) Inbound() (planned map[string]int64, strained []string) {
	if s.Usage == nil {
		return nil, nil
	}
	planned, toCustomer := map[string]int64{}, map[string]bool{}
	for n, session := range s.Config.Sessions() {
		toCustomer[session.Edge] = toCustomer[session.Edge] || n.Role == config.Customer
	}
	for _, u := range s.Usage.All() {
		switch isEdge := u.Kind == utilization.Edge; {
		case isEdge && u.Direction == "in":
			planned[u.Name] = u.Load
		case u.Now().Load > u.Capacity && (!isEdge || toCustomer[u.Name]):
			strained = append(strained, string(u.Kind)+" "+u.Name+" ("+u.Direction+")")
		}
	}
	return planned, strained
}
