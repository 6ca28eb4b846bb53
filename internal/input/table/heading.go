package table

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/rate"
)

// heading is what the cell at the top of a column says.
type heading struct {
	// name is in lower case, without punctuation, unit or anything in brackets.
	name string
	// unit is in bit/s, or 0 if it gives none.
	unit float64
	// err is set if it gives a unit that is no bit rate.
	err error
}

var (
	errNoBitRate = errors.New("want bits a second, such as Mbps")
	errFactor    = errors.New("want a unit alone, such as Mbps, with no factor")

	perSecond = regexp.MustCompile(`(?i)[ _]*(/|[ _]per[ _])[ _]*s(ec(ond)?)?\b`)
	longUnit  = regexp.MustCompile(`(?i)\b(?:(k)ilo|(m)ega|(g)iga|(t)era) ?(bit|byte)`)
	bitsUnder = regexp.MustCompile(`(?i)(bits?|bytes?)[_ ]s(ec)?\b`)
	camelUnit = regexp.MustCompile(`^(?i:(rate|traffic|bandwidth|capacity|speed))([KkMGT]?[bB](ps|it))`)
)

func words(s string) []string {
	return strings.FieldsFunc(s, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '/' && r != '%' })
}

// spellUnits makes one short word of each unit.
func spellUnits(s string) string {
	s = perSecond.ReplaceAllString(norm.NFKC.String(input.Western(s)), "/s")
	s = longUnit.ReplaceAllString(s, "$1$2$3$4$5")
	return camelUnit.ReplaceAllString(bitsUnder.ReplaceAllString(s, "$1/s"), "$1 $2")
}

func parseHeading(cell string) (h heading) {
	const maxHeading = 200
	if len(cell) > maxHeading {
		return h
	}
	cell = spellUnits(cell)
	name, aside := cell, ""
	if i := strings.IndexAny(cell, "(["); i >= 0 {
		name, aside = cell[:i], cell[i:]
	}
	var kept []string
	for _, word := range words(name) {
		// A lone letter is a unit only after a name, and B never is: link ends are called A and B.
		if !h.readUnit(word, len(kept) > 0 && !strings.EqualFold(word, "b")) {
			kept = append(kept, strings.ToLower(word))
		} else if n := len(kept); n > 0 && kept[n-1] == "in" {
			kept = kept[:n-1]
		}
	}
	asides := words(aside)
	for i, word := range asides {
		isUnit := h.readUnit(word, true)
		if isUnit && i > 0 && strings.Trim(asides[i-1], "x0123456789") == "" || slices.Contains([]string{"thousands", "millions", "x1000", "000"}, strings.ToLower(word)) {
			h.err = errFactor
		}
	}
	h.name = strings.ReplaceAll(strings.Join(kept, ""), "/", "")
	if h.name == "" && h.err != nil {
		h.name = strings.ToLower(strings.Join(words(name), "")) // a column of bytes
	}
	return h
}

// readUnit reports whether a word is a unit, fit or not.
func (h *heading) readUnit(word string, letters bool) bool {
	if len(word) == 1 && !letters {
		return false
	}
	lower := strings.ToLower(word)
	switch unit, err := rate.Unit(word); {
	case err == nil:
		h.unit = unit
	case !errors.Is(err, rate.ErrSyntax):
		h.err = err
	case strings.HasSuffix(lower, "pps") || strings.HasSuffix(lower, "/s") || strings.HasSuffix(lower, "bps") ||
		slices.Contains([]string{"packets", "pkts", "%", "percent"}, lower):
		h.err = errNoBitRate
	default:
		return false
	}
	return true
}

// titleUnit finds a unit in a title such as "Rates in Mbit/s". One that follows a number, as in
// "100 Gbps backbone", says nothing about the column. The heading's name is the unit.
func titleUnit(titles []string) (h heading) {
	for _, title := range titles {
		all := words(spellUnits(input.Clip(title) + " " + title[max(0, len(title)-80):]))
		for i, word := range all {
			lower := strings.ToLower(word)
			isRate := strings.HasSuffix(lower, "bps") || strings.HasSuffix(lower, "/s") || strings.HasSuffix(lower, "bit")
			if !isRate || i > 0 && unicode.IsDigit(rune(all[i-1][0])) && len(all[i-1]) < len("2026") {
				continue
			}
			unit, err := rate.Unit(word)
			switch {
			case errors.Is(err, rate.ErrSyntax):
			case err != nil || h.unit > 0 && h.unit != unit:
				h.err = errors.New("the lines above leave it in doubt: want it in the heading, as in rate (Mbps)")
			default:
				h.unit, h.name = unit, word
			}
		}
	}
	return h
}
