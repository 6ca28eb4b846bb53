package linkstate

import (
	"fmt"
	"iter"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

// residue is what a terminal's log holds beside the output: escape sequences, and the prompts of pagers with what erases them.
var residue = regexp.MustCompile(`\x1b\[[0-9;?]*[ -/]*[@-~]|\x1b[=>]|(?i:<?-{2,3} ?\(?more[^-\n]{0,40}-{2,3}>?)|[\x00-\x08\x0e-\x1f\x7f]`)

// clean keeps each line's number.
func clean(text string) string {
	text = strings.ReplaceAll(input.Unfence(text), "\u00a0", " ")
	if !strings.Contains(text, "--") && !hasControls(text) {
		return text
	}
	var cleaned strings.Builder
	for l := range strings.Lines(text) {
		if strings.Contains(l, "--") || hasControls(l) {
			l = residue.ReplaceAllString(l, "")
		}
		cleaned.WriteString(l)
	}
	return cleaned.String()
}

func hasControls(text string) bool {
	for i := range len(text) {
		if b := text[i]; b < ' ' && b != '\n' && b != '\t' {
			return true
		}
	}
	return false
}

// line is one that is not blank. It has lost its indent, which copying does not preserve.
type line struct {
	number int
	text   string
	// unended marks a last line without a line feed.
	unended bool
}

func lines(text string) iter.Seq[line] {
	return func(yield func(line) bool) {
		number := 0
		for whole := range strings.Lines(text) {
			number++
			if trimmed := strings.TrimSpace(whole); trimmed != "" && !yield(line{number, trimmed, !strings.HasSuffix(whole, "\n")}) {
				return
			}
		}
	}
}

// lineReader keeps the first fault of a text. After that its values mean nothing.
type lineReader struct {
	line
	err error
}

func (r *lineReader) fail(want string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("line %d: %q: want %s", r.number, input.Clip(r.text), fmt.Sprintf(want, args...))
	}
}

func (r *lineReader) cutOff(want string) {
	if r.err == nil {
		r.err = fmt.Errorf("line %d: the output is cut off after %q: want %s", r.number, input.Clip(r.text), want)
	}
}

// each visits the lines up to a fault.
func (r *lineReader) each(text string, visit func()) {
	for r.line = range lines(text) {
		if visit(); r.err != nil {
			return
		}
	}
}

// integer reads a decimal number, or a hexadecimal one after 0x.
func (r *lineReader) integer(field, what string, most int64) int64 {
	base := 10
	if digits, ok := strings.CutPrefix(field, "0x"); ok {
		field, base = digits, 16
	}
	n, err := strconv.ParseInt(field, base, 64)
	if err != nil || n < 0 || n > most {
		r.fail("%s from 0 to %d", what, most)
		return 0
	}
	return n
}

func (r *lineReader) uint32(field, what string) uint32 {
	return uint32(r.integer(field, what, 1<<32-1))
}

func (r *lineReader) address(field string) netip.Addr {
	addr, err := netip.ParseAddr(field)
	if err != nil || !addr.Is4() {
		r.fail("an IPv4 address in place of %q", input.Clip(field))
		return netip.IPv4Unspecified()
	}
	return addr
}

func (r *lineReader) prefix(field string) netip.Prefix {
	prefix, err := netip.ParsePrefix(field)
	if err != nil {
		r.fail("a prefix in place of %q", input.Clip(field))
	}
	return prefix.Masked()
}

// after returns the word that follows a key in the line, or "".
func (r *lineReader) after(key string) string {
	_, rest, _ := strings.Cut(r.text, key)
	return firstWord(rest)
}

func firstWord(text string) string {
	text = strings.TrimLeft(text, " \t")
	if end := strings.IndexAny(text, " \t,)"); end >= 0 {
		return text[:end]
	}
	return text
}
