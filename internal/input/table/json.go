package table

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

const (
	// The keys of the records in the first openingSize bytes make the header.
	openingSize = 1 << 20
	maxKeys     = 200
)

func isJSON(content string) bool {
	s := strings.TrimSpace(content)
	if inner, ok := strings.CutPrefix(s, "["); ok {
		s = strings.TrimSpace(inner)
		return s == "]" || strings.HasPrefix(s, "{")
	}
	return strings.HasPrefix(s, "{")
}

// records reads a list of objects, or one object after another. Their keys are the headings.
type records struct {
	table         *Table
	decoder       *input.JSON
	inList, ended bool
	// cell gives each key its place in the header.
	cell map[string]int
	// waiting is read and not yet handed on. It starts as opening.
	opening, waiting []record
	bound            bool
}

type record struct {
	line  int
	cells []string
}

type object map[string]json.RawMessage

func (t *Table) openJSON(text *input.Text) error {
	r := &records{table: t, decoder: text.JSON(), cell: map[string]int{}, inList: strings.HasPrefix(strings.TrimSpace(text.Head), "[")}
	if t.records, t.rows.line = r, 1; r.inList {
		_, _ = r.decoder.Token() // it is the bracket
	}
	for !r.ended && (r.decoder.InputOffset() < openingSize || len(r.waiting) == 0) {
		if err := r.read(); err != nil {
			return t.errorf("%w", err)
		}
	}
	if r.opening, r.bound = r.waiting, true; len(r.waiting) == 0 {
		return nil
	}
	t.rows.line = r.waiting[0].line
	if n, missing := t.survey(t.header); missing != nil && n == 0 {
		return t.errorf("want an object with keys such as %s", t.spec.Example)
	} else if missing != nil {
		return t.errorf("%w", missing)
	}
	return t.bind(r.waiting[0].cells, nil)
}

func (r *records) next() bool {
	rows := &r.table.rows
	for len(r.waiting) == 0 && !r.ended {
		if rows.err = r.read(); rows.err != nil {
			rows.cells, r.ended = []string{""}, true
			return true
		}
	}
	if len(r.waiting) == 0 {
		return false
	}
	rows.line, rows.cells, r.waiting = r.waiting[0].line, r.waiting[0].cells, r.waiting[1:]
	return true
}

// read adds the next object to those that wait, or ends the file.
func (r *records) read() error {
	if r.ended = !r.decoder.More(); !r.ended {
		r.table.rows.line = r.decoder.Line()
		var o object
		if err := r.decoder.Decode(&o); err != nil {
			return fmt.Errorf("want a JSON object: %w", err)
		}
		return r.add(o, 0)
	}
	if r.inList {
		if _, err := r.decoder.Token(); err != nil {
			return fmt.Errorf("the JSON list is cut off: %w", err)
		}
	}
	if r.decoder.More() && r.inList { // the output of several runs
		if token, _ := r.decoder.Token(); token == json.Delim('[') {
			r.ended = false
			return nil
		}
	} else if _, err := r.decoder.Token(); errors.Is(err, io.EOF) {
		return nil
	} else if _, isSyntax := errors.AsType[*json.SyntaxError](err); err != nil && !isSyntax {
		return err
	}
	return errors.New("want nothing after the JSON records")
}

func (r *records) add(o object, depth int) error {
	if event := string(o["event_type"]); event == `"purge_init"` || event == `"purge_close"` { // pmacct's markers
		return nil
	}
	// ClickHouse's format JSON and Kentik's API wrap their rows.
	for _, key := range []string{"data", "results"} {
		var inner []object
		if depth < 2 && bytes.HasPrefix(o[key], []byte("[")) && json.Unmarshal(o[key], &inner) == nil && len(inner) > 0 {
			for _, o := range inner {
				if err := r.add(o, depth+1); err != nil {
					return err
				}
			}
			return nil
		}
	}
	for key := range o {
		if _, known := r.cell[key]; !known {
			if err := r.learn(o); err != nil {
				return err
			}
			break
		}
	}
	cells := make([]string, len(r.table.header))
	for key, raw := range o {
		cells[r.cell[key]] = trim(jsonCell(raw))
	}
	if blank(cells) {
		return fmt.Errorf("want an object with keys such as %s", r.table.spec.Example)
	}
	r.waiting = append(r.waiting, record{r.table.rows.line, cells})
	return nil
}

// learn adds an object's new keys to the header.
func (r *records) learn(o object) error {
	t := r.table
	for _, key := range slices.Sorted(maps.Keys(o)) {
		if _, known := r.cell[key]; known {
			continue
		}
		if len(t.header) == maxKeys {
			return fmt.Errorf("the records have too many different keys: want at most %d", maxKeys)
		}
		r.cell[key], t.header = len(t.header), append(t.header, key)
		if !r.bound {
			continue
		}
		switch col, rank, h := t.match(key, ""); {
		case col < 0 || rank >= Guess:
		case t.spec.Columns[col].Sparse && !t.Has(col):
			t.columns[col].at, t.columns[col].heading = r.cell[key], h
		case t.spec.Columns[col].Sparse:
			t.rivals[r.cell[key]] = true
		default:
			return fmt.Errorf("key %q could be the %s, and the first records lack it: want it in all or none", input.Clip(key), t.spec.Columns[col].Names[0])
		}
	}
	return nil
}

func jsonCell(raw json.RawMessage) (cell string) {
	switch s := string(raw); {
	case s[0] == '"' && !strings.Contains(s, `\`):
		return s[1 : len(s)-1] // Unmarshal would spoil the bytes of a legacy code page
	case (s[0] == '"' || s == "null") && json.Unmarshal(raw, &cell) == nil:
		return cell
	case s[0] != '[' && strings.Contains(s, ".") && !strings.ContainsAny(s, "eE"):
		return s + "e0" // which shows that the point is a decimal one
	default:
		return s
	}
}
