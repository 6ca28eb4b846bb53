package routefile

import (
	"cmp"
	"errors"
	"regexp"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

var (
	bgpdumpMark = regexp.MustCompile(`(?m)^[ "]*(\d+\|)?(TABLE_DUMP|BGP4MP)\w*\|`)
	// bgpdumpIndex is what the option -p puts before a line.
	bgpdumpIndex = regexp.MustCompile(`^\d+\|`)
)

// The fields of a line. With ADD-PATH the path's id follows the prefix, and -l adds large communities.
const (
	fieldType = iota
	fieldTime
	fieldKind
	fieldPeer
	fieldPeerAS
	fieldPrefix
	fieldASPath
	fieldOrigin
	fieldNextHop
	fieldLocalPref
	fieldMED
	fieldCommunities
	fieldLargeOrAtomic
	leastFields
)

func readBGPDump(text *input.Text, p *placer) (int, error) {
	started := false
	var fields []string
	return text.Lines(func(_ int, line string) error {
		if line = strings.Trim(line, ` "`); line != "" && line[0]-'0' <= 9 {
			line = bgpdumpIndex.ReplaceAllString(line, "")
		}
		switch {
		case strings.HasPrefix(line, "BGP4MP"):
			return errors.New("the file holds BGP updates (BGP4MP), not a table: want a RIB dump")
		case !strings.HasPrefix(line, "TABLE_DUMP") && (!started || line == "" || line[0] == '#' || strings.Contains(line, "] logging to")):
			return nil
		}
		started, fields = true, fields[:0]
		for field := range strings.SplitSeq(line, "|") {
			fields = append(fields, strings.TrimSpace(field))
		}
		r, err := bgpdumpRoute(fields)
		if err != nil {
			return err
		}
		if r.peer.IsUnspecified() && r.nextHop.String() == "255.255.255.255" { // BIRD dumps the routes of other protocols too
			p.leaveOut(notBGP, &r)
			return nil
		}
		return p.add(&r)
	})
}

const notBGP = "they are not BGP's"

func bgpdumpRoute(fields []string) (r route, err error) {
	var pathID uint32
	if strings.HasSuffix(fields[fieldType], "_AP") && len(fields) > fieldASPath {
		if pathID, err = parseNumber("path id", fields[fieldASPath]); err != nil {
			return r, err
		}
		fields = append(fields[:fieldASPath], fields[fieldASPath+1:]...)
	}
	if len(fields) < leastFields || !strings.HasPrefix(fields[fieldType], "TABLE_DUMP") {
		return r, errors.New("the line is cut off or of another kind: want all the fields that bgpdump -m prints, not -M")
	}
	prefix, prefixErr := parsePrefix(fields[fieldPrefix])
	r = newRoute(prefix)
	r.pathID, r.replaces = pathID, true
	var peerErr, hopErr error
	r.peer, peerErr = parseAddr("peer", fields[fieldPeer])
	r.nextHop, hopErr = parseAddr("next hop", fields[fieldNextHop])
	// It prints 0 for an attribute that is not there.
	localPref, prefErr := parseNumber("LOCAL_PREF", fields[fieldLocalPref])
	med, medErr := parseNumber("MED", fields[fieldMED])
	if r.localPref = cmp.Or(localPref, r.localPref); med > 0 {
		r.setMED(med)
	}
	communities := fields[fieldCommunities]
	if large := fields[fieldLargeOrAtomic]; strings.Contains(large, ":") {
		communities += " " + large
	}
	return r, cmp.Or(prefixErr, peerErr, hopErr, prefErr, medErr, r.setASPath(fields[fieldASPath]), r.setOrigin(fields[fieldOrigin]), r.addCommunities(communities))
}
