package linkstate

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

// scanner reads JSON in one pass and without copies, several times faster than encoding/json, and knows the line
// of each value. After a fault it gives zeros, so that its user checks once.
type scanner struct {
	text  string
	at    int
	depth int
	err   error
}

const maxDepth = 32

// failAt blames the value that starts at an offset.
func (s *scanner) failAt(at int, want string) {
	if s.err != nil {
		return
	}
	value, _, _ := strings.Cut(strings.TrimLeft(s.text[at:], " \t"), "\n")
	if end := strings.IndexByte(value, ','); end > 0 {
		value = value[:end]
	}
	if strings.TrimSpace(s.text[s.at:]) == "" && s.depth > 0 {
		s.err = fmt.Errorf("line %d: the output is cut off: want %s", 1+strings.Count(strings.TrimSpace(s.text), "\n"), want)
	} else {
		s.err = fmt.Errorf("line %d: %s: want %s", 1+strings.Count(s.text[:at], "\n"), strings.ToValidUTF8(input.Clip(value), "?"), want)
	}
	s.at = len(s.text)
}

// peek returns the next byte that is no white space, or 0.
func (s *scanner) peek() byte {
	for ; s.at < len(s.text); s.at++ {
		if b := s.text[s.at]; b > ' ' {
			return b
		}
	}
	return 0
}

// next returns the offset of the next value.
func (s *scanner) next() int {
	s.peek()
	return s.at
}

func (s *scanner) take(b byte) bool {
	if s.peek() != b {
		return false
	}
	s.at++
	return true
}

func (s *scanner) list(open, end byte, item func()) {
	if !s.take(open) || s.depth >= maxDepth {
		s.failAt(s.at, "JSON's "+string(open))
		return
	}
	s.depth++
	for first := true; s.err == nil && !s.take(end); first = false {
		if !first && !s.take(',') {
			s.failAt(s.at, "a comma or "+string(end))
			break
		}
		item()
	}
	s.depth--
}

// array calls item, which must read one value, for each.
func (s *scanner) array(item func()) { s.list('[', ']', item) }

// object calls member for each key. If that reads no value, the value is skipped.
func (s *scanner) object(member func(key string)) {
	s.list('{', '}', func() {
		key := s.string()
		if !s.take(':') {
			s.failAt(s.at, "a colon")
			return
		}
		start := s.next()
		if member(key); s.at == start {
			s.skip()
		}
	})
}

func (s *scanner) skip() {
	switch s.peek() {
	case '{':
		s.object(func(string) {})
	case '[':
		s.array(s.skip)
	case '"':
		s.string()
	default:
		if s.word() == "" {
			s.failAt(s.at, "a JSON value")
		}
	}
}

// word takes a number, true, false or null.
func (s *scanner) word() string {
	start := s.next()
	for ; s.at < len(s.text); s.at++ {
		if b := s.text[s.at]; b <= ' ' || b == ',' || b == '}' || b == ']' || b == '"' {
			break
		}
	}
	return s.text[start:s.at]
}

func (s *scanner) string() string {
	start, escaped := s.next(), false
	if !s.take('"') {
		s.failAt(start, "a string")
		return ""
	}
	for ; s.at < len(s.text) && s.text[s.at] != '\n'; s.at++ {
		switch s.text[s.at] {
		case '\\':
			s.at, escaped = min(s.at+1, len(s.text)-1), true
		case '"':
			if s.at++; escaped {
				return s.unescape(start)
			}
			return s.text[start+1 : s.at-1]
		}
	}
	s.failAt(start, "a string that ends on its line")
	return ""
}

func (s *scanner) unescape(start int) (value string) {
	if json.Unmarshal([]byte(s.text[start:s.at]), &value) != nil {
		s.failAt(start, "a string")
	}
	return value
}

func (s *scanner) integer(most int64) int64 {
	start := s.next()
	n, err := strconv.ParseInt(s.word(), 10, 64)
	if err != nil || n < 0 || n > most {
		s.failAt(start, fmt.Sprintf("a number from 0 to %d", most))
		return 0
	}
	return n
}

func (s *scanner) float() float64 {
	start := s.next()
	n, err := strconv.ParseFloat(s.word(), 64)
	if err != nil {
		s.failAt(start, "a number")
	}
	return n
}

func (s *scanner) address() netip.Addr {
	start := s.next()
	addr, err := netip.ParseAddr(s.string())
	if err != nil || !addr.Is4() {
		s.failAt(start, "an IPv4 address")
		return netip.IPv4Unspecified()
	}
	return addr
}
