package table

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxLine bounds a row, in bytes.
const maxLine = 1 << 20

var (
	errLongLine = fmt.Errorf("the line is too long: want at most %d bytes", maxLine)
	errQuote    = errors.New("a quote is not closed")
)

// rows splits text into trimmed cells. Unlike encoding/csv it allocates nothing for a plain row,
// and takes quotes in comments and spaces round quoted cells. A copy reads on by itself once its
// cells are set to nil.
type rows struct {
	rest string
	// separator is ' ' for any run of white space.
	separator byte
	// records stand in for text when the file is JSON.
	records []record

	cells      []string
	line, done int
	err        error
}

type record struct {
	line  int
	cells []string
}

// next reads a row of at least one cell.
func (r *rows) next() bool {
	if len(r.records) > 0 {
		r.line, r.cells, r.records = r.records[0].line, r.records[0].cells, r.records[1:]
		return true
	}
	if r.rest == "" {
		return false
	}
	r.done++
	r.line, r.cells, r.err = r.done, r.cells[:0], nil
	line, rest, _ := strings.Cut(r.rest, "\n")
	switch {
	case len(line) > maxLine:
		r.cells, r.err, rest = append(r.cells, ""), errLongLine, ""
	case strings.IndexByte(line, '"') >= 0 && !isComment(trim(line)):
		rest = r.splitQuoted(r.rest)
	default:
		r.split(line)
	}
	r.rest = rest
	return true
}

func (r *rows) split(line string) {
	if r.separator == ' ' {
		for cell := range strings.FieldsSeq(line) {
			r.cells = append(r.cells, cell)
		}
		if len(r.cells) == 0 {
			r.cells = append(r.cells, "")
		}
		return
	}
	for {
		end := strings.IndexByte(line, r.separator)
		if end < 0 {
			r.cells = append(r.cells, trim(line))
			return
		}
		r.cells, line = append(r.cells, trim(line[:end])), line[end+1:]
	}
}

// splitQuoted reads a row that may span lines, and returns what follows it.
func (r *rows) splitQuoted(s string) (rest string) {
	ends, padding := "\n"+string(r.separator), strings.ReplaceAll(" \t", string(r.separator), "")
	if r.separator == ' ' {
		ends, padding = "\n \t", " \t"
	}
	for {
		var quoted string
		if s = strings.TrimLeft(s, padding); strings.HasPrefix(s, `"`) {
			end := closingQuote(s)
			if end < 0 {
				r.cells, r.err = append(r.cells, ""), errQuote
				return ""
			}
			r.done += strings.Count(s[:end], "\n")
			quoted, s = strings.ReplaceAll(s[1:end], `""`, `"`), s[end+1:]
		}
		end := strings.IndexAny(s, ends)
		if end < 0 {
			end = len(s)
		}
		r.cells = append(r.cells, trim(quoted+s[:end]))
		if end == len(s) || s[end] == '\n' {
			return s[min(end+1, len(s)):]
		}
		s = s[end+1:]
	}
}

func closingQuote(s string) int {
	for i := 1; i < min(len(s), maxLine); i++ {
		if s[i] == '"' {
			if i+1 == len(s) || s[i+1] != '"' {
				return i
			}
			i++
		}
	}
	return -1
}

func trim(s string) string {
	if s == "" || s[0] > ' ' && s[0] < utf8.RuneSelf && s[len(s)-1] > ' ' && s[len(s)-1] < utf8.RuneSelf {
		return s
	}
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == '\ufeff' || r == '\u200b' })
}
