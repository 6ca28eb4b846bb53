package routefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

var jsonMark = regexp.MustCompile(`^\s*[{[](?s:.*)"(?:[0-9A-Fa-f.:]+/\d+|(?:r|receivedR|advertisedR)outes|paths)"\s*:\s*[{[]`)

// jsonPath is a path as either program prints it.
type jsonPath struct {
	frrPath
	gobgpPath
	// Paths is set in place of all else where a prefix has an object of its own.
	Paths []jsonPath
	Stale bool
}

// jsonReader walks through objects until it meets prefixes. FRR nests them by VRF and family.
type jsonReader struct {
	*placer
	decoder *input.JSON
	line    int
	// These are of the last table or prefix that was named.
	router    string
	localPref uint32
	prefix    netip.Prefix
}

func readJSON(text *input.Text, p *placer) (int, error) {
	j := &jsonReader{placer: p, decoder: text.JSON(), localPref: rib.DefaultLocalPref}
	for {
		if !j.decoder.More() {
			if _, err := j.decoder.Token(); !errors.Is(err, io.EOF) {
				return j.decoder.Line(), err
			}
			return 0, nil
		}
		switch err := j.walk(0, true); {
		case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return j.line, errors.New("the JSON is cut off")
		case err != nil:
			return j.line, err
		}
	}
}

// walk reads a value. Unless it is wanted, its routes are left out.
func (j *jsonReader) walk(depth int, wanted bool) error {
	const maxDepth = 32
	j.line = j.decoder.Line()
	open, err := j.decoder.Token()
	if err != nil || open != json.Delim('{') && open != json.Delim('[') {
		return err
	}
	if depth == maxDepth {
		return fmt.Errorf("the JSON is nested too deep: want at most %d levels", maxDepth)
	}
	for j.decoder.More() {
		if open == json.Delim('[') {
			err = j.walk(depth+1, wanted)
		} else {
			err = j.member(depth+1, wanted)
		}
		if err != nil {
			return err
		}
	}
	_, err = j.decoder.Token()
	return err
}

func (j *jsonReader) member(depth int, wanted bool) error {
	j.line = j.decoder.Line()
	token, err := j.decoder.Token()
	if err != nil {
		return err
	}
	key, _ := token.(string)
	var text string
	switch key {
	case "routerId", "bgpLocalRouterId":
		err = j.decoder.Decode(&text)
		id, _ := netip.ParseAddr(text)
		j.router = j.routers[id]
		return err
	case "defaultLocPrf":
		return j.decoder.Decode(&j.localPref)
	case "localAS":
		var asn json.RawMessage
		err = j.decoder.Decode(&asn)
		if n, ok := parseAS(strings.Trim(string(asn), `"`)); ok && n != j.cfg.ASN && wanted {
			j.remark("the router's AS is not the configured one", nil)
		}
		return err
	case "prefix":
		err = j.decoder.Decode(&text)
		j.prefix, _ = netip.ParsePrefix(text)
		return err
	case "advertisedRoutes":
		return errors.New("these are the routes that were sent to a neighbor: want those that were learnt")
	case "paths":
		if !j.prefix.IsValid() {
			return errors.New(`want "prefix" before "paths"`)
		}
		return j.paths(wanted)
	}
	if strings.Contains(key, "/") && wanted || strings.Count(key, "/") == 1 && !strings.Contains(key, "[") {
		if j.prefix, err = parsePrefix(key); err == nil {
			return j.paths(wanted)
		} else if wanted {
			return err
		}
	}
	return j.walk(depth, wanted && slices.Contains([]string{"routes", "receivedRoutes", "default", "ipv4Unicast", "ipv6Unicast"}, key))
}

// pathList is a list of paths, or one alone.
type pathList []jsonPath

func (l *pathList) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return json.Unmarshal(data, (*[]jsonPath)(l))
	}
	var one jsonPath
	err := json.Unmarshal(data, &one)
	if *l = one.Paths; one.Paths == nil {
		*l = pathList{one}
	}
	return err
}

func (j *jsonReader) paths(wanted bool) error {
	var paths pathList
	if err := j.decoder.Decode(&paths); err != nil {
		return fmt.Errorf("the routes to %s: %w", j.prefix, err)
	}
	for i := range paths {
		path, r := &paths[i], newRoute(j.prefix)
		if r.router, r.localPref = j.router, j.localPref; path.Stale {
			r.flags |= rib.Stale
		}
		var err error
		switch {
		case path.Protocol != "":
			return errors.New("this is FRR's table of all protocols, which lacks BGP's attributes: want show bgp ipv4 unicast json detail")
		case path.Attrs == nil && !path.isPath() && i == 0 && len(paths) > 1: // FRR 8 starts with the prefix's own details
		case !wanted:
			j.leaveOut("they are of another VRF or family", &r)
		case path.Attrs != nil:
			err = path.gobgpPath.add(&r, j.placer)
		case path.isPath():
			err = path.frrPath.add(&r, j.placer)
		default:
			err = errors.New("want a route as FRR or GoBGP prints it, with its AS path")
		}
		if err != nil {
			return fmt.Errorf("the route to %s: %w", j.prefix, err)
		}
	}
	return nil
}
