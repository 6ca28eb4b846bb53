package table

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mppfd/mppfd/internal/input"
)

// window is how much text is read at a time.
const window = 4 * input.MaxLine

var errQuote = errors.New("a quote is not closed")

// rows splits text into trimmed cells. Unlike encoding/csv it allocates nothing for a plain row,
// and takes quotes in comments and spaces round quoted cells. A cell is part of the window that
// it was read from, so whoever keeps one clones it.
type rows struct {
	// rest is what is left of the window: at least a whole line. The text goes on in stream.
	rest   string
	stream io.Reader
	buffer bytes.Buffer
	failed error
	// separator is ' ' for any run of white space, and width is then the number of cells wanted.
	separator byte
	width     int

	cells      []string
	line, done int
	err        error
}

// ahead returns a copy that reads on by itself, as far as the window goes.
func (r *rows) ahead() rows {
	return rows{rest: r.rest, separator: r.separator, width: r.width, line: r.line, done: r.done}
}

// follow goes on from where a copy has come to.
func (r *rows) follow(other rows) {
	r.rest, r.separator, r.line, r.done = other.rest, other.separator, other.line, other.done
}

// advance skips empty lines, and reports whether another line follows.
func (r *rows) advance() bool {
	for {
		if len(r.rest) <= 2*input.MaxLine && r.stream != nil {
			r.fill()
		}
		if r.rest == "" || r.rest[0] != '\n' {
			return r.rest != ""
		}
		rest := strings.TrimLeft(r.rest, "\n")
		r.rest, r.done = rest, r.done+len(r.rest)-len(rest)
	}
}

func (r *rows) fill() {
	r.buffer.Reset()
	r.buffer.WriteString(r.rest)
	_, err := io.CopyN(&r.buffer, r.stream, window)
	if r.rest = r.buffer.String(); err != nil {
		if r.stream = nil; !errors.Is(err, io.EOF) {
			r.rest, r.failed = "", err
		}
	}
}

// next reads a row of at least one cell.
func (r *rows) next() bool {
	if !r.advance() {
		return false
	}
	r.done++
	r.line, r.cells, r.err = r.done, r.cells[:0], nil
	line, rest, _ := strings.Cut(r.rest, "\n")
	switch {
	case len(line) > input.MaxLine:
	case strings.IndexByte(line, '"') >= 0 && !isComment(trim(line)):
		rest = r.splitQuoted(r.rest)
	default:
		r.split(line)
	}
	if r.err == nil && (len(line) > input.MaxLine || len(r.rest)-len(rest) > input.MaxLine+1) {
		r.cells, r.err = append(r.cells[:0], ""), input.ErrLongLine
	}
	if r.rest = rest; r.err != nil {
		r.rest, r.stream = "", nil
	}
	if r.separator == ' ' && r.width > 0 && len(r.cells) > r.width {
		r.cells = joinValues(r.cells)
	}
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
	for i := 1; i < min(len(s), input.MaxLine); i++ {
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
	return strings.TrimFunc(s, func(r rune) bool {
		return unicode.IsSpace(r) || r == 0 || r == '\x1a' || r == '\ufeff' || r == '\u200b'
	})
}
