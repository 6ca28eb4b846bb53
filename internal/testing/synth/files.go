package synth

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/mppfd/mppfd/optimizer"
)

// Write stores a Transit problem in dir as a configuration with its routes and traffic, and
// returns the configuration's path.
func Write(dir string, p *optimizer.Problem) (string, error) {
	var config, routes, traffic bytes.Buffer
	config.WriteString("asn: 64500\nroutes: {file: routes.csv}\ntraffic: {file: traffic.csv}\nrouters:\n")
	for i, r := range p.Routers {
		fmt.Fprintf(&config, "  - {name: %s, loopback: 10.0.%d.%d}\n", r.Name, i/250, 1+i%250)
	}
	if p.IGPPaths {
		config.WriteString("optimizer: {paths: igp}\n")
	}
	config.WriteString("links:\n")
	for _, l := range p.Links {
		fmt.Fprintf(&config, "  - {name: %s, a: %s, b: %s, cost: %d, capacity: %d}\n",
			l.Name, p.Routers[l.A].Name, p.Routers[l.B].Name, l.Cost, l.Capacity)
	}
	config.WriteString("edges:\n")
	for _, e := range p.Edges {
		fmt.Fprintf(&config, "  - {name: %s, router: %s, ingress_capacity: %d, egress_capacity: %d}\n",
			e.Name, p.Routers[e.Router].Name, e.IngressCapacity, e.EgressCapacity)
	}
	config.WriteString("neighbors:\n")
	id := 0
	for h, n := range p.Neighbors {
		fmt.Fprintf(&config, "  - name: %s\n    asn: %d\n    sessions:\n", n.Name, 64601+h)
		for _, e := range n.Edges4 {
			id++
			fmt.Fprintf(&config, "      - {id: %d, edge: %s, address: 100.64.%d.%d}\n", id, p.Edges[e].Name, id/250, 1+id%250)
		}
	}
	routes.WriteString("prefix,edge\n")
	traffic.WriteString("neighbor,prefix,rate\n")
	for _, prefix := range p.Prefixes {
		for _, x := range prefix.Exits {
			fmt.Fprintf(&routes, "%s,%s\n", prefix.Prefix, p.Edges[x.Edge].Name)
		}
		for _, f := range prefix.Flows {
			fmt.Fprintf(&traffic, "%s,%s,%d\n", p.Neighbors[f.Neighbor].Name, prefix.Prefix, f.Rate)
		}
	}
	path := filepath.Join(dir, "mppfd.yaml")
	return path, errors.Join(
		os.WriteFile(path, config.Bytes(), 0o644),
		os.WriteFile(filepath.Join(dir, "routes.csv"), routes.Bytes(), 0o644),
		os.WriteFile(filepath.Join(dir, "traffic.csv"), traffic.Bytes(), 0o644))
}
