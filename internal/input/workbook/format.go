package workbook

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// format is what a cell's number format adds to the meaning of its number. The number itself is
// used in full, not rounded as it is shown.
type format struct {
	date, elapsed, percent, truth bool
	// unit is shown after the number, once that is divided by divisor.
	unit    string
	divisor float64
}

// truthStyle stands for TRUE and FALSE, which are stored as 1 and 0.
const truthStyle = -1

var (
	// ECMA-376 part 1, section 18.8.31.
	literal   = regexp.MustCompile(`"[^"]*"|\\.`)
	ornaments = regexp.MustCompile(`\[[^]]*\]|[_*].|(?i)general`)
	thousands = regexp.MustCompile(`[0#?](,+)[^0#?]*$`)
	elapsed   = regexp.MustCompile(`(?i)\[(h+|m+|s+)\]`)

	isAmount = regexp.MustCompile(`(?i)^[\d.,' ]+(e[-+]?\d+)? *[kmgt]?i?(b[a-z/]*)?$`)
)

func (b *book) format(id int) format {
	f, known := b.formats[id]
	if known {
		return f
	}
	if id == truthStyle {
		f.truth = true
	} else if style, err := b.GetStyle(id); err == nil {
		if style.CustomNumFmt != nil {
			f = parseFormat(*style.CustomNumFmt)
		} else {
			n := style.NumFmt // section 18.8.30
			f.percent, f.elapsed = n == 9 || n == 10, n == 46
			f.date = n >= 14 && n <= 22 || n >= 27 && n <= 36 || n >= 45 && n <= 47 || n >= 50 && n <= 58
		}
	}
	b.formats[id] = f
	return f
}

func parseFormat(code string) format {
	code, _, _ = strings.Cut(code, ";")
	f := format{divisor: 1, elapsed: elapsed.MatchString(code)}
	code = ornaments.ReplaceAllStringFunc(code, func(s string) string {
		if len(s) == len("general") && s[0] != '[' {
			return "0"
		}
		return ""
	})
	codes := literal.ReplaceAllString(code, "")
	f.date, f.percent = f.elapsed || strings.ContainsAny(codes, "ymdhsYMDHS"), strings.Contains(codes, "%")
	if m := thousands.FindStringSubmatch(codes); m != nil {
		f.divisor = math.Pow(1000, float64(len(m[1])))
	}
	if last := strings.LastIndexAny(code, "0#?"); last >= 0 {
		f.unit = strings.Trim(strings.NewReplacer(`"`, "", `\`, "").Replace(code[last+1:]), " ,.)")
	}
	return f
}

func (f format) show(raw string, from1904 bool) string {
	n, err := strconv.ParseFloat(raw, 64)
	switch {
	case err != nil:
		return raw
	case f.truth:
		return strconv.FormatBool(n != 0)
	case f.date && n >= 0 && (f.elapsed || n < 1):
		s := int64(math.Round(n * 86400))
		return fmt.Sprintf("%02d:%02d:%02d", s/3600, s/60%60, s%60)
	case f.date:
		at, err := excelize.ExcelDateToTime(n, from1904)
		if err != nil {
			return "#NUM!"
		}
		return at.Round(time.Second).Format(time.DateTime)
	case f.percent:
		return decimal(100*n) + "%"
	case f.unit != "":
		return decimal(n/f.divisor) + " " + f.unit
	}
	return decimal(n)
}

// decimal writes a number so that its point cannot be taken for a thousands separator.
func decimal(n float64) string {
	s := strconv.FormatFloat(n, 'f', -1, 64)
	if _, fraction, _ := strings.Cut(s, "."); len(fraction) == 3 {
		s += "0"
	}
	return s
}
