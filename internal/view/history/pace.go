package history

import (
	"time"

	"github.com/mppfd/mppfd/optimizer"
)

// Routes never stand still, and to look at those of a large plan costs as much for one change as for all. So while those that have
// changed carry less than one part in lightPart of the traffic, the next look waits lightRest times as long as the last took, up to longestRest.
const (
	lightPart   = 100
	lightRest   = 300
	longestRest = time.Minute
)

// pace says when to look at the guard's routes again.
type pace struct {
	churn uint64
	until time.Time
}

func (p *pace) due(g Guard, plan *optimizer.Plan) bool {
	return len(plan.Prefixes) <= smallPlan || g.Churn()-p.churn > uint64(plan.Offered/lightPart) || time.Now().After(p.until)
}

// begin starts a look. The function that it returns ends it.
func (p *pace) begin(g Guard) (end func()) {
	start := time.Now()
	p.churn = g.Churn()
	return func() { p.until = time.Now().Add(min(lightRest*time.Since(start), longestRest)) }
}
