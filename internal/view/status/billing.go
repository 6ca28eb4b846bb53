package status

import (
	"fmt"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

// Statements are those of all contracts.
type Statements []billing.Statement

// Notes says where gaps leave little to save.
func (all Statements) Notes() []string {
	var names []string
	for _, s := range all {
		if s.Gaps > s.Free/2 {
			names = append(names, s.Name)
		}
	}
	if names == nil {
		return nil
	}
	return []string{"samples of this period are missing and count as spent, so little can be saved until the next: " + strings.Join(named("contract", names), ", ")}
}

func (s *Status) printBill(out *terminal.Output) {
	if len(s.Billing) == 0 {
		return
	}
	var actual, planned, plain float64
	for _, c := range s.Billing {
		actual, planned, plain = actual+c.Actual.Bill, planned+c.Planned.Bill, plain+c.Plain.Bill
	}
	out.Line("Bill", "%s expected, %s plain BGP's", terminal.Money(actual), terminal.Against(actual, plain))
	if s.Mode == config.Observe {
		out.Line("", "would be %s under the plans, %s plain BGP's", terminal.Money(planned), terminal.Against(planned, plain))
	}
}

func (s *Status) printContracts(out *terminal.Output) {
	var rows [][]string
	for _, c := range s.Billing {
		level, gaps, planned := "", "", ""
		if c.Held {
			level = rate.Format(c.Level)
		}
		if c.Gaps > 0 {
			gaps = fmt.Sprint(c.Gaps)
		}
		if s.Mode == config.Observe {
			planned = terminal.Money(c.Planned.Bill)
		}
		rows = append(rows, []string{
			c.Name, c.End.Format("2 Jan"), strings.ReplaceAll(string(c.Source), "_", " "), gaps, rate.Format(c.Actual.Percentile), rate.Format(c.Plain.Percentile), level,
			fmt.Sprint(c.FreeLeft, " of ", c.Free), terminal.Money(c.Actual.Bill), planned, terminal.Money(c.Plain.Bill),
		})
	}
	out.Table("Contracts", []string{"NAME", "UNTIL", "SAMPLES FROM", "GAPS", "PERCENTILE", "PLAIN BGP", "LEVEL", "FREE LEFT", "BILL", "PLAN", "PLAIN BGP"}, rows)
}
