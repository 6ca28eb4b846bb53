package topology

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/rate"
)

type graphML struct {
	XMLName xml.Name `xml:"graphml"`
	Keys    []struct {
		ID      string `xml:"id,attr"`
		Name    string `xml:"attr.name,attr"`
		For     string `xml:"for,attr"`
		Default string `xml:"default"`
	} `xml:"key"`
	Graph struct {
		EdgeDefault string    `xml:"edgedefault,attr"`
		Nodes       []element `xml:"node"`
		Edges       []element `xml:"edge"`
	} `xml:"graph"`
}

type element struct {
	ID       string `xml:"id,attr"`
	Source   string `xml:"source,attr"`
	Target   string `xml:"target,attr"`
	Directed string `xml:"directed,attr"`
	Data     []struct {
		Key   string `xml:"key,attr"`
		Value string `xml:",chardata"`
		// Label is where yEd keeps a node's name.
		Label string `xml:"ShapeNode>NodeLabel"`
	} `xml:"data"`
}

// attributes returns an element's data by lower-case name.
func (g *graphML) attributes(kind string, e element) map[string]string {
	values := map[string]string{}
	for _, key := range g.Keys {
		if key.For != kind && key.For != "all" && key.For != "" {
			continue
		}
		value := key.Default
		for _, data := range e.Data {
			if data.Key == key.ID && data.Label != "" {
				values["label"] = data.Label
			} else if data.Key == key.ID {
				value = data.Value
			}
		}
		if value = strings.TrimSpace(value); value != "" {
			values[strings.ToLower(cmp.Or(key.Name, key.ID))] = value
		}
	}
	return values
}

func parseGraphML(name, content string) (*Map, error) {
	decoder := xml.NewDecoder(strings.NewReader(content))
	decoder.CharsetReader = func(label string, input io.Reader) (io.Reader, error) {
		if utf8.ValidString(content) {
			return input, nil // it is ASCII, or was UTF-16
		}
		charset, err := htmlindex.Get(label)
		if err != nil {
			return nil, err
		}
		return charset.NewDecoder().Reader(input), nil
	}
	var g graphML
	if err := decoder.Decode(&g); err != nil {
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok && syntax.Msg == "invalid UTF-8" {
			return nil, fmt.Errorf("%s:%d: the file is not UTF-8, and declares no other encoding: want it saved as UTF-8", name, syntax.Line)
		}
		return nil, fmt.Errorf("%s: want GraphML: %w", name, err)
	}
	m, err := g.toMap()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return m, nil
}

func (g *graphML) toMap() (*Map, error) {
	m, index := &Map{}, map[string]int{}
	var places []position
	for i, node := range g.Graph.Nodes {
		if _, repeated := index[node.ID]; repeated {
			return nil, fmt.Errorf("two nodes have the id %q", input.Clip(node.ID))
		}
		values := g.attributes("node", node)
		index[node.ID], places = i, append(places, positionOf(values))
		m.Routers = append(m.Routers, cmp.Or(values["label"], values["name"], node.ID))
	}
	weighted, labelled := false, 0
	for _, edge := range g.Graph.Edges {
		a, okA := index[edge.Source]
		b, okB := index[edge.Target]
		values := g.attributes("edge", edge)
		l := Link{A: a, B: b, oneWay: edge.Directed == "true" || edge.Directed == "" && g.Graph.EdgeDefault == "directed"}
		err := l.readAttributes(values)
		if !okA || !okB {
			err = fmt.Errorf("want the ids of two of the %d nodes", len(index))
		}
		if err != nil {
			return nil, fmt.Errorf("edge from %q to %q: %w", input.Clip(edge.Source), input.Clip(edge.Target), err)
		}
		if l.Capacity == 0 {
			if l.Capacity = speedInLabel(values["linklabel"] + " " + values["linktype"]); l.Capacity > 0 {
				labelled++
			}
		}
		m.Links, weighted = append(m.Links, l), weighted || l.Cost > 0
	}
	if labelled > 0 {
		m.notef("capacities taken from labels such as OC-192: %d", labelled)
	}
	if !weighted {
		m.costByDistance(places)
	}
	return m, nil
}

func (l *Link) readAttributes(values map[string]string) (err error) {
	if cost := cmp.Or(values["cost"], values["metric"], values["igp_metric"], values["weight"]); cost != "" {
		if l.Cost, err = rate.Scale(cost, 1); err != nil || l.Cost > maxCost {
			return fmt.Errorf("cost %q: want a number from 1 to %d", input.Clip(cost), maxCost)
		}
		l.Cost = max(l.Cost, 1)
	}
	if capacity := cmp.Or(values["linkspeedraw"], values["capacity"], values["bandwidth"], values["speed"]); capacity != "" {
		if l.Capacity, err = rate.Parse(capacity); err == nil && l.Capacity > 0 && l.Capacity < minCapacity {
			err = errSlow
		}
		if err != nil {
			return fmt.Errorf("capacity %q: %w", input.Clip(capacity), err)
		}
	}
	return nil
}

var (
	carrierLabel = regexp.MustCompile(`(?i)\b(OC|STM)-?(\d{1,3})c?\b`)
	speedLabel   = regexp.MustCompile(`(?i)(?:^|\s)(\d+(?:\.\d+)?) ?([kMGT])(?:bps|bit/s|b/s|bE|E)\b`)
)

// speedInLabel reads the likes of OC-192c, STM-16 and 10GE, or returns 0.
func speedInLabel(label string) (bps int64) {
	const oc1 = 51_840_000
	if m := carrierLabel.FindStringSubmatch(label); m != nil {
		n, _ := strconv.ParseInt(m[2], 10, 64)
		if strings.EqualFold(m[1], "STM") {
			n *= 3
		}
		return n * oc1
	}
	if m := speedLabel.FindStringSubmatch(label); m != nil {
		bps, _ = rate.Parse(m[1] + m[2])
	}
	return bps
}

// position is in radians.
type position struct {
	lat, lon float64
	known    bool
}

func positionOf(values map[string]string) position {
	lat, errLat := strconv.ParseFloat(cmp.Or(values["latitude"], values["lat"]), 64)
	lon, errLon := strconv.ParseFloat(cmp.Or(values["longitude"], values["lon"]), 64)
	return position{lat * math.Pi / 180, lon * math.Pi / 180, errLat == nil && errLon == nil && math.Abs(lat) <= 90 && math.Abs(lon) <= 360}
}

func (m *Map) costByDistance(places []position) {
	const earthRadius = 6371 // km
	measured := 0
	for i, l := range m.Links {
		if a, b := places[l.A], places[l.B]; a.known && b.known {
			cos := math.Sin(a.lat)*math.Sin(b.lat) + math.Cos(a.lat)*math.Cos(b.lat)*math.Cos(a.lon-b.lon)
			m.Links[i].Cost = max(1, int64(math.Round(earthRadius*math.Acos(max(-1, min(1, cos))))))
			measured++
		}
	}
	if measured > 0 {
		m.notef("the map has no costs: assumed the distance in km, where both ends have coordinates")
	}
}
