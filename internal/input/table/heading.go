package table

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/rate"
)

// Heading is what the cell at the top of a column says.
type Heading struct {
	// Text is the cell itself.
	Text string
	// Name is in lower case, without punctuation, unit or anything in brackets.
	Name string
	// Words are all its words but units, in lower case.
	Words []string
	// Rate is its unit in bit/s, or 0 if it gives none.
	Rate float64
	// NoRate is set if it gives a unit that is no bit rate.
	NoRate error
	// Volume is its unit, if that can be one of an amount of data.
	Volume Volume
}

// Volume is a unit such as MB or bits.
type Volume struct {
	// Scale is 0 if there is no such unit.
	Scale float64
	// Base is 8 for bytes, 1 for bits, and 0 for a spelling such as mb that is used for both.
	Base float64
	// Plural marks bits and Mbits, which unlike Mbit are seldom short for a rate.
	Plural bool
}

// Has reports whether the heading has one of these words.
func (h Heading) Has(words ...string) bool {
	return slices.ContainsFunc(h.Words, func(word string) bool { return slices.Contains(words, word) })
}

// Only reports whether the heading has no word but these, beside its unit.
func (h Heading) Only(words ...string) bool {
	return !slices.ContainsFunc(h.Words, func(word string) bool { return !slices.Contains(words, word) })
}

// HasUnit reports whether the heading gives a unit of traffic.
func (h Heading) HasUnit() bool { return h.Rate > 0 || h.NoRate != nil || h.Volume.Scale > 0 }

var (
	errNoBitRate = errors.New("want bits a second, such as Mbps")
	errFactor    = errors.New("want a unit alone, such as Mbps or MB, with no factor")
	errPer       = errors.New("want a rate a second, such as Mbps, or a volume alone, such as MB")

	perOther   = regexp.MustCompile(`(?i)\b[kmgt]?i?(b|bits?|bytes?|octets?) *(/|per ) *\d* *(m|mins?|minutes?|h|hr|hours?|d|days?|weeks?|mo|months?|\d+ *s)\b`)
	camelCase  = regexp.MustCompile(`([A-Za-z][a-z]|[0-9])([A-Z][A-Za-z])`)
	perSecond  = regexp.MustCompile(`(?i) *(/| per ) *s(ec(ond)?)?\b`)
	longUnit   = regexp.MustCompile(`(?i)\b(?:(k)ilo|(m)ega|(g)iga|(t)era|(k)ib(i)|(m)eb(i)|(g)ib(i)|(t)eb(i)) ?(bit|byte|octet)`)
	bitsUnder  = regexp.MustCompile(`(?i)(bits?|bytes?) s(ec)?\b`)
	joinedUnit = regexp.MustCompile(`^(?i:(rate|traffic|bandwidth|capacity|speed|avg|max|peak|in|out|l2|l3))([KkMmGgT]?[bB](ps|it))`)
	volumeUnit = regexp.MustCompile(`^(?i)(?:([kmgtp])(i)?)?(b|bits?|bytes?|octets?)$`)
)

func words(s string) []string {
	return strings.FieldsFunc(s, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '/' && r != '%' })
}

// spellUnits makes one short word of each unit.
func spellUnits(s string) string {
	s = strings.ReplaceAll(norm.NFKC.String(input.Western(s)), "_", " ")
	s = camelCase.ReplaceAllString(camelCase.ReplaceAllString(s, "$1 $2"), "$1 $2") // matches overlap in BitsPerSec
	s = longUnit.ReplaceAllString(perSecond.ReplaceAllString(s, "/s"), "$1$2$3$4$5$6$7$8$9${10}${11}${12}${13}")
	return joinedUnit.ReplaceAllString(bitsUnder.ReplaceAllString(s, "$1/s"), "$1 $2")
}

func parseHeading(cell string) Heading {
	const maxHeading = 200
	h := Heading{Text: cell}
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
		// A lone letter is a unit only after another word, and B never is: link ends are called A and B.
		if !h.readWord(word, (len(kept) > 0 || h.Volume.Scale > 0) && !strings.EqualFold(word, "b")) {
			kept = append(kept, strings.ToLower(word))
		} else if n := len(kept); n > 0 && kept[n-1] == "in" {
			kept = kept[:n-1]
		}
	}
	asides := words(aside)
	for i, word := range asides {
		if h.readWord(word, true) && i > 0 && strings.Trim(asides[i-1], "x0123456789") == "" {
			h.NoRate = errFactor
		}
	}
	if h.Has("thousands", "millions", "billions", "x1000", "000", "000s") || h.Volume.Scale > 0 && h.Has("1000", "1024", "1e3", "1e6", "1e9", "10") {
		h.NoRate = errFactor
	}
	if perOther.MatchString(cell) {
		h.NoRate = errPer
	}
	if strings.Contains(cell, "/s") || strings.Contains(strings.ToLower(cell), "bps") {
		h.Volume = Volume{}
	}
	h.Name = strings.ReplaceAll(strings.Join(kept, ""), "/", "")
	return h
}

// readWord reports whether a word is a unit, fit or not.
func (h *Heading) readWord(word string, letters bool) bool {
	lower := strings.ToLower(word)
	if len(word) == 1 && !letters && word != "%" {
		h.Words = append(h.Words, lower)
		return false
	}
	isVolume := h.Volume.add(word)
	switch unit, err := rate.Unit(word); {
	case err == nil:
		h.Rate = unit
	case !errors.Is(err, rate.ErrSyntax):
		h.NoRate = err
	case isVolume || strings.HasSuffix(lower, "pps") || strings.HasSuffix(lower, "/s") || strings.HasSuffix(lower, "bps") ||
		slices.Contains([]string{"packets", "pkts", "%", "percent"}, lower):
		if h.NoRate = errNoBitRate; !isVolume {
			h.Words = append(h.Words, lower)
		}
	default:
		h.Words = append(h.Words, lower)
		return false
	}
	return true
}

// add reads one more word of a unit, as in Bytes (MB) or bytes (k).
func (v *Volume) add(word string) bool {
	power := func(letter string) float64 { return float64(strings.Index(" kmgtp", strings.ToLower(letter))) }
	if len(word) == 1 && power(word) > 0 && v.Scale > 0 {
		v.Scale = math.Pow(1000, power(word))
		return true
	}
	m := volumeUnit.FindStringSubmatch(word)
	if m == nil {
		return false
	}
	step, name := 1000.0, strings.ToLower(m[3])
	if m[2] != "" {
		step = 1024
	}
	if m[1] != "" || v.Scale == 0 {
		v.Scale = math.Pow(step, power(m[1]))
	}
	switch {
	case strings.HasPrefix(name, "bit"):
		v.Base, v.Plural = 1, name == "bits"
	case m[3] != "b":
		v.Base = 8
	case v.Base == 0 && word != strings.ToLower(word):
		v.Base = 1
	}
	return true
}

// titleUnit finds a unit in a title such as "Rates in Mbit/s" or "Volumes in GB". One that follows a
// number, as in "100 Gbps backbone", says nothing about the column.
func titleUnit(titles []string, kind Kind) (h Heading, err error) {
	for _, title := range titles {
		all := words(spellUnits(input.Clip(title) + " " + title[max(0, len(title)-80):]))
		for i, word := range all {
			if i > 0 && unicode.IsDigit(rune(all[i-1][0])) && len(all[i-1]) < len("2026") {
				continue
			}
			unit, lower := Heading{Text: word}, strings.ToLower(word)
			if kind == Volumes {
				if !unit.Volume.add(word) || unit.Volume.Scale == 1 {
					continue
				}
			} else if !strings.HasSuffix(lower, "bps") && !strings.HasSuffix(lower, "/s") && !strings.HasSuffix(lower, "bit") {
				continue
			} else if unit.Rate, unit.NoRate = rate.Unit(word); errors.Is(unit.NoRate, rate.ErrSyntax) {
				continue
			}
			if unit.NoRate != nil || h.HasUnit() && (h.Rate != unit.Rate || h.Volume != unit.Volume) {
				return h, errors.New("the lines above leave it in doubt: want it in the heading, as in rate (Mbps) or bytes (MB)")
			}
			h = unit
		}
	}
	return h, nil
}
