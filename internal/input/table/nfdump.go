package table

import (
	"regexp"
	"slices"
	"strings"
)

// What nfdump prints is a table whose cells are parted by spaces, but for the spaces inside its
// headings and values, and for its summary.

var (
	spacedHeading = regexp.MustCompile(`(?:Date (?:first|last|flow) \w+(?: \(raw\))?|Event time|(?:X-)?(?:Src|Dst) (?:IP Addr(?::Port)?|AS|Pt|Network|Tos|Vlan)` +
		`|(?:Prev|Next) AS|(?:Router|(?:BGP )?[Nn]ext-hop) IP|(?:In|Out) (?:Byte|Pkt|(?:src|dst) MAC Addr)|Exp ID)(?: |$)|\S+`)
	spacedUnit = regexp.MustCompile(`^([kKMGT]|[kKMGT]?(i?B|bps|bit/s))$`)
)

// joinHeadings makes one cell of the words of each of nfdump's headings.
func joinHeadings(words []string) []string {
	joined := spacedHeading.FindAllString(strings.Join(words, " "), -1)
	if !slices.ContainsFunc(joined, func(s string) bool { return strings.Contains(strings.TrimSpace(s), " ") }) {
		return words
	}
	for i := range joined {
		joined[i] = strings.TrimSpace(joined[i])
	}
	return joined
}

// joinValues makes one cell of a date and its time, and of a number and its unit. It drops arrows.
func joinValues(words []string) []string {
	cells := words[:1]
	for _, word := range words[1:] {
		last := &cells[len(cells)-1]
		isNumber := *last != "" && (*last)[0]-'0' <= 9
		switch {
		case word == "->" || word == "<->":
		case isNumber && len(word) >= len("10:00") && word[2] == ':' && (strings.Count(*last, "-") == 2 || strings.HasSuffix(*last, "d") && !strings.Contains(*last, ":")) && !strings.Contains(*last, " "),
			isNumber && word != "" && word[0] > '9' && spacedUnit.MatchString(word) && strings.Trim(*last, "0123456789.,") == "":
			*last += " " + word
		default:
			cells = append(cells, word)
		}
	}
	return cells
}

// isSummary reports whether a row is one of the lines that nfdump prints below its records.
func isSummary(cells []string) bool {
	if first := cells[0]; first == "" || first[0] != 'S' && first[0] != 'T' && first[0] != 'N' {
		return false
	}
	line := strings.Join(cells[:min(len(cells), 3)], " ")
	return slices.ContainsFunc([]string{"Summary: total flows", "Time window: ", "Total flows processed", "Total records processed", "Sys: ", "No matching flows", "No matched flows"},
		func(start string) bool { return strings.HasPrefix(line, start) })
}

// inSummary also follows the summary of nfdump's CSV, which is a title, a header and a row.
func (t *Table) inSummary(cells []string) bool {
	switch {
	case cells[0] == "Summary" && blank(cells[1:]):
		t.summary = 2
	case t.summary == 2 && cells[0] == "flows", t.summary == 1:
		t.summary--
	default:
		t.summary = 0
		return isSummary(cells)
	}
	return true
}
