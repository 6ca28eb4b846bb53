package reload

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/fingerprint"
)

// Policies follows what `mppfd policy` prints from the daemon's file. That differs from what the daemon wants while a key
// waits for a restart. It is safe for concurrent use.
type Policies struct {
	mu            sync.Mutex
	first, latest map[string]uint32
}

func sums(cfg *config.Config) map[string]uint32 {
	all, inputs := map[string]uint32{}, fingerprint.Of(cfg)
	for _, r := range cfg.Routers {
		if !r.NoBGP {
			all[r.Name] = inputs[r.Name].Sum()
		}
	}
	return all
}

// Read takes the file as it was read.
func (p *Policies) Read(cfg *config.Config) {
	latest := sums(cfg)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.latest = latest; p.first == nil {
		p.first = latest
	}
}

// Remarks names the routers whose policy will be stale after a restart, in a warning. A router that shows no
// fingerprint may have been given its new policy or not, so that is only a note.
func (p *Policies) Remarks(shown *learnt.Policies) (warnings, notes []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var afterRestart, unknown []string
	for name, sum := range p.latest {
		switch state := shown.State(name); {
		case state == learnt.CurrentPolicy && sum != shown.Wanted[name]:
			afterRestart = append(afterRestart, name)
		case state == learnt.UnknownPolicy && sum != p.first[name]:
			unknown = append(unknown, name)
		}
	}
	if len(afterRestart) > 0 {
		warnings = []string{fmt.Sprintf("the restart will make the policy of %s stale: load what `mppfd policy` prints along with it", routers(afterRestart))}
	}
	if len(unknown) > 0 {
		notes = []string{fmt.Sprintf("a reload has changed the policy for %s, and mppfd cannot tell whether that is loaded", routers(unknown))}
	}
	return warnings, notes
}

func routers(names []string) string {
	slices.Sort(names)
	return "router " + strings.Join(names, ", router ")
}
