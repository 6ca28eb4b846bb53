package table

import (
	"encoding/json"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
)

func isJSON(content string) bool {
	s := strings.TrimSpace(content)
	if inner, ok := strings.CutPrefix(s, "["); ok {
		s = strings.TrimSpace(inner)
		return s == "]" || strings.HasPrefix(s, "{")
	}
	return strings.HasPrefix(s, "{")
}

// openJSON reads a list of objects, or one object after another. Their keys are the headings.
func (t *Table) openJSON(content string) error {
	decoder := json.NewDecoder(strings.NewReader(content))
	list := strings.HasPrefix(strings.TrimSpace(content), "[")
	if list {
		_, _ = decoder.Token() // it is the bracket
	}
	keys := jsonKeys{table: t, cell: map[string]int{}}
	var records []record
	object := map[string]json.RawMessage{}
	t.rows.line = 1
	for counted := 0; decoder.More(); {
		start := len(content) - len(strings.TrimLeft(content[decoder.InputOffset():], ", \t\n"))
		t.rows.line, counted = t.rows.line+strings.Count(content[counted:start], "\n"), start
		clear(object)
		if err := decoder.Decode(&object); err != nil {
			return t.errorf("want a JSON object: %w", err)
		}
		if event := string(object["event_type"]); event != `"purge_init"` && event != `"purge_close"` { // pmacct's markers
			cells := keys.cells(object)
			if blank(cells) {
				return t.errorf("want an object with keys such as %s", t.spec.Example)
			}
			records = append(records, record{t.rows.line, cells})
		}
	}
	if list {
		if _, err := decoder.Token(); err != nil {
			return t.errorf("the JSON list is cut off")
		}
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return t.errorf("want nothing after the JSON records")
	}
	if len(records) == 0 {
		return nil
	}
	if _, missing := t.survey(keys.header); missing != nil {
		t.rows.line = records[0].line
		return t.errorf("%w", missing)
	}
	err := t.useHeader(rows{cells: keys.header, line: records[0].line}, nil)
	t.rows.records = records
	return err
}

// jsonKeys gives each wanted key a cell.
type jsonKeys struct {
	table  *Table
	header []string
	// cell is -1 for a key that is not wanted.
	cell map[string]int
}

func (k *jsonKeys) cells(object map[string]json.RawMessage) []string {
	cells := make([]string, max(1, len(k.header)))
	for key, raw := range object {
		at, known := k.cell[key]
		if !known {
			k.learn(object)
			return k.cells(object)
		}
		if at >= 0 {
			cells[at] = trim(jsonCell(raw))
		}
	}
	return cells
}

func jsonCell(raw json.RawMessage) (cell string) {
	switch s := string(raw); {
	case s[0] == '"' && !strings.Contains(s, `\`):
		return s[1 : len(s)-1] // Unmarshal would spoil the bytes of a legacy code page
	case json.Unmarshal(raw, &cell) == nil:
		return cell
	case strings.Contains(s, ".") && !strings.ContainsAny(s, "eE"):
		return s + "e0" // which shows that the point is a decimal one
	default:
		return s
	}
}

func (k *jsonKeys) learn(object map[string]json.RawMessage) {
	const maxKeys = 100
	for _, key := range slices.Sorted(maps.Keys(object)) {
		if _, known := k.cell[key]; !known {
			k.cell[key] = -1
			if col, _ := k.table.match(key); col >= 0 && len(k.header) < maxKeys {
				k.cell[key], k.header = len(k.header), append(k.header, key)
			}
		}
	}
}
