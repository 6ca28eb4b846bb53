// Package rate reads and prints bit rates.
package rate

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Max is the highest rate accepted, 1 Pbit/s. It keeps sums far from overflow.
const Max = 1_000_000_000_000_000

// ErrSyntax says what a rate looks like.
var ErrSyntax = errors.New("want a rate such as 400M or 10G")

// ErrRange is a rate above Max.
var ErrRange = errors.New("want a rate of at most 1000T")

var errBytes = errors.New("want bits, not bytes: a rate such as 400M or 10 Gbps")

// Parse reads a rate such as 400M, 2.5 Gbps, 1.5e9, 100GbE or 2x100G as whole bit/s.
func Parse(s string) (int64, error) {
	ports, s := Bundle(strings.TrimSpace(s))
	number, unit := Split(s)
	if strings.ContainsFunc(number, func(r rune) bool { return !strings.ContainsRune("0123456789.eE+-", r) }) {
		return 0, ErrSyntax
	}
	scale, err := Unit(unit)
	if err != nil {
		return 0, err
	}
	return Scale(number, ports*scale)
}

var bundle = regexp.MustCompile(`^([1-9]\d{0,3}) *[xX×*] *(\d.*[A-Za-z])$`)

// Bundle cuts a rate such as 2x100G into its number of ports and the rate of each, which must have a
// unit. Any other rate is one port.
func Bundle(s string) (ports float64, each string) {
	if strings.ContainsAny(s, "xX×*") {
		if m := bundle.FindStringSubmatch(s); m != nil {
			ports, _ = strconv.ParseFloat(m[1], 64)
			return ports, m[2]
		}
	}
	return 1, s
}

// Split cuts a rate after its last digit or decimal point.
func Split(s string) (number, unit string) {
	end := len(s)
	for end > 0 && (s[end-1] < '0' || s[end-1] > '9') {
		end--
	}
	if end > 0 && end < len(s) && s[end] == '.' {
		end++
	}
	return s[:end], strings.TrimSpace(s[end:])
}

// Scale multiplies a plain decimal number by a unit, and rounds it to whole bit/s.
func Scale(number string, unit float64) (int64, error) {
	if number == "" || number[0] == '-' || strings.ContainsAny(number, "xX_") {
		return 0, ErrSyntax
	}
	n, err := strconv.ParseFloat(number, 64)
	if n *= unit; n > Max {
		return 0, ErrRange
	}
	if err != nil || math.IsNaN(n) {
		return 0, ErrSyntax
	}
	return int64(math.Round(n)), nil
}

// Unit returns the bit/s in a unit such as G, Mbps, kbit/s or GbE. Bytes must be spelt out, since MB/s
// and MBps are as often a slip of the shift key.
func Unit(unit string) (float64, error) {
	switch strings.ToLower(unit) {
	case "ge", "gbe", "gige", "gig":
		return 1e9, nil
	case "tbe":
		return 1e12, nil
	}
	scale, rest := 1.0, unit
	if unit != "" {
		if i := strings.IndexByte("kmgt", unit[0]|0x20); i >= 0 {
			scale, rest = math.Pow10(3*i+3), strings.TrimSpace(unit[1:])
		}
	}
	if rest == "B" || rest == "Bps" || strings.HasPrefix(rest, "B/") {
		return 0, errBytes
	}
	switch strings.ToLower(rest) {
	case "", "b", "bps", "bit", "bits", "b/s", "bit/s", "bits/s", "b/sec", "bit/sec", "bits/sec", "bitps":
		return scale, nil
	case "byte/s", "bytes/s", "byte/sec", "bytes/sec":
		return 8 * scale, nil
	case "byte", "bytes", "o/s", "octets", "ib", "ib/s":
		return 0, errBytes
	}
	return 0, ErrSyntax
}

// Format prints a rate to three significant digits, such as 2.5G.
func Format(bps int64) string {
	n, units := float64(bps), []string{"", "k", "M", "G", "T", "P"}
	for math.Abs(n) >= 999.5 && len(units) > 1 {
		n, units = n/1000, units[1:]
	}
	return strconv.FormatFloat(n, 'g', 3, 64) + units[0]
}

// Exact prints a rate as briefly as Parse can read it back without loss, such as 2488320k.
func Exact(bps int64) string {
	units := []string{"", "k", "M", "G", "T"}
	for bps != 0 && bps%1000 == 0 && len(units) > 1 {
		bps, units = bps/1000, units[1:]
	}
	return strconv.FormatInt(bps, 10) + units[0]
}
