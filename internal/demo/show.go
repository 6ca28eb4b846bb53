package demo

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

func (d *demo) heading(title string) {
	if !strings.HasPrefix(title, "1.") {
		fmt.Fprintln(d.out)
	}
	fmt.Fprintf(d.out, "%s\n%s\n", title, strings.Repeat("-", len(title)))
}

// table prints rows whose cells are separated by tabs.
func (d *demo) table(rows []string) {
	w := tabwriter.NewWriter(d.out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(w, "  "+row)
	}
	w.Flush()
}

// use is the load on one direction of an edge or link.
type use struct {
	name           string
	load, capacity int64
}

func (u use) percent() int64 { return 100 * u.load / u.capacity }

// loads gives what a plan fills, or with nil plain BGP, the fullest first.
func (d *demo) loads(plan *optimizer.Plan) (uses []use, err error) {
	load, err := optimizer.Loads(d.problem, plan)
	if err != nil {
		return nil, err
	}
	for i, e := range d.problem.Edges {
		uses = append(uses, use{"exit " + e.Name, load.Edges[i].Out.Total(), e.EgressCapacity},
			use{"entrance " + e.Name, load.Edges[i].In.Total(), e.IngressCapacity})
	}
	for i, l := range d.problem.Links {
		a, b := d.problem.Routers[l.A].Name, d.problem.Routers[l.B].Name
		uses = append(uses, use{"link " + a + " > " + b, load.Links[i].AB.Total(), l.Capacity},
			use{"link " + b + " > " + a, load.Links[i].BA.Total(), l.Capacity})
	}
	slices.SortStableFunc(uses, func(a, b use) int { return int(b.percent() - a.percent()) })
	return uses, nil
}

func (d *demo) showPlainBGP() error {
	uses, err := d.loads(nil)
	if err != nil {
		return err
	}
	fmt.Fprint(d.out, "Neighbors pick their entrance, and each router sends traffic to its nearest exit:\n\n")
	var rows []string
	for _, u := range uses[:3] {
		row := fmt.Sprintf("%s\t%s of %s\t%d%%", u.name, rate.Format(u.load), rate.Format(u.capacity), u.percent())
		if u.load > u.capacity {
			row += "  OVERLOADED"
		}
		rows = append(rows, row)
	}
	d.table(rows)
	return nil
}

func (d *demo) showPlan(plan *optimizer.Plan) error {
	rows := []string{"PREFIX\tFROM\tRATE\tENTRANCE\tPATH\tEXIT"}
	var reasons []string
	for i := range plan.Prefixes {
		p, first := &plan.Prefixes[i], ""
		if i == 0 || plan.Prefixes[i-1].Prefix != p.Prefix {
			if first = p.Prefix.String(); !plan.Steers(p) {
				reasons = append(reasons, first+"\tleft to plain BGP\tno overload needs it to move, and there is nothing to save")
			} else if p.Why != nil {
				reasons = append(reasons, first+"\tsteered to "+status.Exits(p)+"\t"+status.Because(p.Why))
			}
		}
		for _, f := range p.Flows {
			rows = append(rows, strings.Join([]string{first, f.Neighbor, rate.Format(f.Rate), f.Ingress, strings.Join(f.Path, " > "), p.Egress}, "\t"))
			first = ""
		}
	}
	if len(reasons) > 0 {
		d.table(reasons)
		fmt.Fprintln(d.out)
	}
	d.table(rows)
	uses, err := d.loads(plan)
	if err != nil {
		return err
	}
	fmt.Fprintf(d.out, "\nIt places %s of %s. The fullest is %s, at %d%%.\n",
		rate.Format(plan.Placed), rate.Format(plan.Offered), uses[0].name, uses[0].percent())
	return nil
}

func (d *demo) showReceived(plan *optimizer.Plan, r *received) {
	const witness = "vie"
	routes, meds := []string{"PREFIX\tROUTER " + witness + " HOLDS FROM MPPFD"}, []string{"PREFIX\tNEIGHBOR\tHOLDS"}
	for i := range plan.Prefixes {
		p := &plan.Prefixes[i]
		prefix := p.Prefix.String()
		if i == 0 || plan.Prefixes[i-1].Prefix != p.Prefix {
			var held []string
			for _, at := range r.routers[witness][prefix] {
				held = append(held, fmt.Sprintf("LOCAL_PREF %d, next hop %s", at.localPref, at.nextHop))
			}
			routes = append(routes, prefix+"\t"+cmp.Or(strings.Join(held, "; "), "nothing"))
		}
		for j := 0; plan.Steers(p) && j < len(p.Flows); j++ {
			var held []string
			for _, edge := range d.edgesOf(p.Flows[j].Neighbor) {
				held = append(held, fmt.Sprintf("MED %d at %s", r.edges[edge][prefix][0].med, edge))
			}
			meds = append(meds, prefix+"\t"+p.Flows[j].Neighbor+"\t"+strings.Join(held, ", "))
		}
	}
	d.table(routes)
	fmt.Fprintln(d.out)
	d.table(meds)
}

func (d *demo) showLSPs() error {
	set, err := lspdir.Read(filepath.Join(string(d.cfg.LSP.Directory), lspdir.SetFile))
	if err != nil {
		return err
	}
	rows := []string{"NAME\tPATH\tBANDWIDTH\tPREFIXES"}
	for _, l := range set.LSPs {
		rows = append(rows, fmt.Sprintf("%s\t%s\t%s\t%s",
			l.Name, strings.Join(l.Path, " > "), rate.Format(l.Bandwidth), strings.Trim(fmt.Sprint(l.Prefixes), "[]")))
	}
	d.table(rows)
	return nil
}

func (d *demo) invite() {
	d.heading("7. Your turn")
	gobgp := fmt.Sprintf("gobgp -u %s -p %d", d.cfg.BGP.API.Addr(), d.cfg.BGP.API.Port())
	router := d.cfg.Routers[0]
	fmt.Fprintf(d.out, "%s comes back now, and mppfd keeps running until you press Ctrl-C. Try:\n\n", failing)
	d.table([]string{
		"http://" + d.cfg.HTTP.String() + "/\tthe page",
		"mppfd status --http " + d.cfg.HTTP.String() + "\thealth",
		"mppfd explain 198.18.1.0/24 --http " + d.cfg.HTTP.String() + "\twhy a prefix leaves where it does",
		gobgp + " global rib\tthe steered and the learnt routes",
		gobgp + " neighbor " + router.Address.String() + " adj-out\twhat router " + router.Name + " is sent, with the tags that become MEDs",
		fmt.Sprintf("kill -HUP %d\treload %s", os.Getpid(), d.configPath()),
	})
}
