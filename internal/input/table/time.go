package table

import (
	"cmp"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
)

var (
	errTime      = errors.New("want a time such as 2026-03-02T10:00:00Z, 2026-03-02 10:00 or 1772445600")
	errDateOrder = errors.New("is ambiguous: no row settles whether the day or the month comes first; want a date such as 2026-03-02")
	errDuration  = errors.New("want a length of time, such as 300, 5m or 00:05:00")

	numericDate = regexp.MustCompile(`^(\d{1,4})([-/.]) ?(\d{1,2})[-/.] ?(\d{1,4})\.?(?:$|[T_, ]+)`)
	clockTime   = regexp.MustCompile(`(?i)^(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? *(?:([ap])\.?m\.?)? *(?:Z|UTC|GMT)? *(?:([-+])(\d\d?):?(\d\d)?)?(?: ([A-Z]{3,4}))?$`)
	spelledDate = regexp.MustCompile(`^(?:[A-Za-z]{3,9},? )?(\d{1,2}[ -][A-Za-z]{3,9}[ -]\d{2,4}|[A-Za-z]{3,9} +\d{1,2},? \d{4})(?:$|[, ]+)`)
	serialDate  = regexp.MustCompile(`^[45]\d{4}([.,]\d+)?$`)
	elapsedTime = regexp.MustCompile(`^(?:(\d+)d )?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)$`)
)

// dateOrder says how a column writes 02/03/2026.
type dateOrder int

const (
	notLookedFor dateOrder = iota
	dayFirst
	monthFirst
	eitherFirst
)

// IsDate reports whether a cell is a date or a time of day. A bare number is not.
func IsDate(cell string) bool {
	_, err := parseTime(cell, func() dateOrder { return dayFirst })
	_, notNumber := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	return err == nil && notNumber != nil
}

// IsEpoch reports whether a cell looks like the seconds or milliseconds since 1970 of a time from 2017 to 2036.
func IsEpoch(cell string) bool {
	n, ok := digits(cell)
	if len(cell) == len("1772445600000") {
		n /= 1000
	}
	return ok && n > 1.5e9 && n < 2.1e9 && n%1e6 != 0
}

// IsClock reports whether a cell is a time of day without a date.
func IsClock(cell string) bool { return clockTime.MatchString(cell) }

// Time reads text from a column as seconds since 1970. A time without a zone is taken as UTC.
func (t *Table) Time(col int, text string) (float64, error) {
	// A spreadsheet's date that has lost its format counts days, and is a whole number only at midnight.
	if c := &t.columns[col]; len(text) >= 5 && text[0] >= '4' && serialDate.MatchString(text) && (c.serial || len(text) >= len("46083.4167")) {
		const epoch = 25569
		c.serial = true
		return math.Round((fraction(text) - epoch) * 86400), nil
	}
	return parseTime(text, func() dateOrder { return t.dateOrder(col) })
}

// dateOrder looks through a column for a date that can be read in only one way. If it holds one date, either will do.
func (t *Table) dateOrder(col int) dateOrder {
	c := &t.columns[col]
	if c.order != notLookedFor {
		return c.order
	}
	only := ""
	c.order = dayFirst
	t.Scan(col, func(cell string) bool {
		m := numericDate.FindStringSubmatch(cell)
		if m == nil || len(m[1]) > 2 {
			return true
		}
		switch date := m[1] + "/" + m[3] + "/" + m[4]; {
		case whole(m[1]) > 12:
			c.order = dayFirst
		case whole(m[3]) > 12:
			c.order = monthFirst
		default:
			if only = cmp.Or(only, date); only != date {
				c.order = eitherFirst
			}
			return true
		}
		return false
	})
	return c.order
}

func whole(s string) int {
	n, _ := strconv.Atoi(s) // a pattern has matched its digits, or it is empty
	return n
}

func fraction(s string) float64 {
	n, _ := strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64) // likewise
	return n
}

func parseTime(s string, order func() dateOrder) (float64, error) {
	if len(s) >= len(time.DateTime) && s[4] == '-' {
		for _, layout := range []string{time.DateTime, time.RFC3339} {
			if (s[10] == ' ') == (layout == time.DateTime) {
				if at, err := time.Parse(layout, s); err == nil {
					return float64(at.UnixMilli()) / 1000, nil
				}
			}
		}
	}
	if n, err := strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64); err == nil {
		return parseEpoch(s, n)
	}
	day, clock, err := cutDate(plainCell(s), order)
	if err != nil || clock == "" && s != "" {
		return float64(day.Unix()), err
	}
	m := clockTime.FindStringSubmatch(clock)
	for _, layout := range []string{time.ANSIC, time.UnixDate, "20060102T150405Z", "20060102T150405"} {
		if m != nil {
			break
		} else if at, err := time.Parse(layout, s); err == nil {
			return float64(at.Unix()), nil
		}
	}
	if m == nil || whole(m[1]) > 24 || whole(m[2]) > 59 || fraction(m[3]) >= 61 || m[4] != "" && whole(m[1]) > 12 {
		return 0, errTime
	}
	hour, zone := whole(m[1]), 3600*whole(m[6])+60*whole(m[7])
	if m[4] != "" {
		if hour %= 12; strings.EqualFold(m[4], "p") {
			hour += 12
		}
	}
	if m[5] == "-" {
		zone = -zone
	}
	return float64(day.Unix()) + float64(3600*hour+60*whole(m[2])-zone) + fraction(m[3]), nil
}

// parseEpoch tells seconds from their thousandths and so on by size, and knows nfcapd's 202603021000.
func parseEpoch(s string, n float64) (float64, error) {
	for _, layout := range []string{"20060102", "200601021504", "20060102150405"} {
		if len(s) == len(layout) && strings.HasPrefix(s, "20") {
			if at, err := time.Parse(layout, s); err == nil {
				return float64(at.Unix()), nil
			}
		}
	}
	const earliest, latest = 9e8, 4.2e9 // 1998 and 2103
	// A spreadsheet may have rounded it to 1.77245E+12.
	if strings.ContainsAny(strings.TrimSuffix(s, "e0"), "eE") && len(s) < len("1.772445600e9") {
		return 0, errTime
	}
	for range 4 {
		if n >= earliest && n <= latest {
			return n, nil
		}
		n /= 1000
	}
	return 0, errTime
}

// cutDate reads the date at the start of s. A time of day alone is given one.
func cutDate(s string, order func() dateOrder) (day time.Time, rest string, err error) {
	if m := spelledDate.FindStringSubmatch(s); m != nil {
		date := strings.Join(strings.FieldsFunc(m[1], func(r rune) bool { return r == ' ' || r == '-' || r == ',' }), " ")
		for _, layout := range []string{"2 Jan 2006", "2 January 2006", "2 Jan 06", "Jan 2 2006", "January 2 2006"} {
			if day, err := time.Parse(layout, date); err == nil {
				return day, s[len(m[0]):], nil
			}
		}
		return day, "", errTime
	}
	m := numericDate.FindStringSubmatch(s)
	if m == nil {
		return time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC), s, nil
	}
	year, month, date := whole(m[1]), whole(m[3]), whole(m[4])
	if len(m[1]) != 4 {
		if year, date = date, year; len(m[4]) == 2 {
			year += 2000
		}
		switch {
		case date > 12 || m[2] == "." || date == month:
		case month > 12 || order() == monthFirst:
			month, date = date, month
		case order() == eitherFirst:
			return day, "", errDateOrder
		}
	}
	if day = time.Date(year, time.Month(month), date, 0, 0, 0, 0, time.UTC); day.Day() != date || int(day.Month()) != month || year < 1970 {
		return day, "", errTime
	}
	return day, s[len(m[0]):], nil
}

// seconds returns those in a unit of time, or 0.
func seconds(unit string) float64 {
	switch strings.ToLower(unit) {
	case "ns", "nanoseconds":
		return 1e-9
	case "us", "μs", "usec", "microseconds":
		return 1e-6
	case "ms", "msec", "millis", "milliseconds":
		return 1e-3
	case "s", "sec", "secs", "second", "seconds":
		return 1
	case "m", "min", "mins", "minute", "minutes":
		return 60
	case "h", "hr", "hrs", "hour", "hours":
		return 3600
	case "d", "day", "days":
		return 86400
	}
	return 0
}

// TimeUnit returns the seconds in the unit of time that the heading gives, or 0.
func (h Heading) TimeUnit() float64 {
	for _, word := range h.Words {
		if unit := seconds(word); unit > 0 {
			return unit
		}
	}
	if strings.HasSuffix(h.Text, "(m)") {
		return 60
	}
	return 0
}

// Duration reads a cell as seconds. A bare number is in the heading's unit, or else in seconds.
func (t *Table) Duration(col int) (n float64, ok bool) {
	const longest = 10 * 366 * 86400
	cell, err := plainCell(t.Cell(col)), error(nil)
	number, own := rate.Split(cell)
	unit := seconds(own)
	if own == "" {
		unit = cmp.Or(t.Heading(col).TimeUnit(), 1)
	}
	if strings.Contains(cell, ":") {
		if m := elapsedTime.FindStringSubmatch(cell); m != nil {
			n = 86400*fraction(m[1]) + 3600*fraction(m[2]) + 60*fraction(m[3]) + fraction(m[4])
		} else {
			err = errDuration
		}
	} else if d, notGo := time.ParseDuration(cell); notGo == nil && own != "" {
		n = d.Seconds()
	} else if n, err = t.float(col, number, unit >= 1); unit == 0 || errors.Is(err, errNumber) { // nfdump writes 300.000
		err = errDuration
	} else {
		n *= unit
	}
	if err == nil && (n < 0 || n > longest || math.IsNaN(n)) {
		err = errDuration
	}
	if err != nil {
		t.Fault(col, err)
	}
	return n, err == nil
}
