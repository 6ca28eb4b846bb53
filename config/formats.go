package config

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"go.yaml.in/yaml/v3"
)

var tomlStart = regexp.MustCompile(`^(\s*#.*\n)*\s*(\[+[\w.-]+\]|\w[\w.-]*\s*=)`)

// formatOf goes by the extension, or else by the content.
func formatOf(path, content string) string {
	switch ext := strings.ToLower(filepath.Ext(path)); {
	case ext == ".json" || strings.HasPrefix(strings.TrimSpace(content), "{") && json.Valid([]byte(content)):
		return "json"
	case ext == ".toml" || ext != ".yaml" && ext != ".yml" && tomlStart.MatchString(content):
		return "toml"
	}
	return "yaml"
}

// lineIndex holds the offset of each line end.
type lineIndex []int

func indexLines(data []byte) (ends lineIndex) {
	for i, b := range data {
		if b == '\n' {
			ends = append(ends, i)
		}
	}
	return ends
}

func (ends lineIndex) at(offset int) int {
	before, _ := slices.BinarySearch(ends, offset)
	return before + 1
}

func parseJSON(data []byte) (*yaml.Node, error) {
	if strings.TrimSpace(string(data)) == "" {
		return nil, errEmpty
	}
	lines := indexLines(data)
	if err := json.Unmarshal(data, new(json.RawMessage)); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return nil, fmt.Errorf("json: line %d: %w", lines.at(int(syntax.Offset)-1), err)
		}
		return nil, err
	}
	decoder := json.NewDecoder(strings.NewReader(string(data)))
	decoder.UseNumber()
	return jsonNode(decoder, lines), nil
}

// jsonNode reads one value of JSON that is known to be valid.
func jsonNode(decoder *json.Decoder, lines lineIndex) *yaml.Node {
	token, _ := decoder.Token()
	node := &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(token), Line: lines.at(int(decoder.InputOffset()) - 1)}
	if number, ok := token.(json.Number); ok && strings.ContainsAny(node.Value, ".eE") {
		if n, err := number.Float64(); err == nil {
			node.Value = floatText(n, node.Value)
		}
	}
	switch token {
	case nil:
		node.Tag = "!!null"
	case json.Delim('{'), json.Delim('['):
		if node.Kind = yaml.SequenceNode; token == json.Delim('{') {
			node.Kind = yaml.MappingNode
		}
		for decoder.More() {
			node.Content = append(node.Content, jsonNode(decoder, lines))
		}
		_, _ = decoder.Token()
	}
	return node
}

// floatText makes 10.0 and 1e1 whole numbers, and keeps 1.10 as it was typed, since it may be asdot.
func floatText(n float64, typed string) string {
	if n != math.Trunc(n) && typed != "" && strings.Trim(typed, "0123456789") == "." {
		return typed
	}
	return strconv.FormatFloat(n, 'f', -1, 64)
}

func parseTOML(data []byte) (*yaml.Node, error) {
	locator := locateTOML(data)
	if len(locator.keys) > maxTOMLKeys {
		return nil, fmt.Errorf("the file has %d different keys: want at most %d", len(locator.keys), maxTOMLKeys)
	}
	var settings map[string]any
	if err := toml.Unmarshal(data, &settings); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
		return nil, err
	}
	if len(settings) == 0 {
		return nil, errEmpty
	}
	return locator.node("", settings, 0, 0), nil
}

func (l tomlLocator) node(at place, setting any, line, depth int) *yaml.Node {
	node := &yaml.Node{Kind: yaml.ScalarNode, Line: cmp.Or(l.lines[at], line)}
	if depth > maxDepth {
		return node
	}
	switch setting := setting.(type) {
	case map[string]any:
		node.Kind = yaml.MappingNode
		for _, key := range slices.Sorted(maps.Keys(setting)) {
			value := l.node(at.key(key), setting[key], node.Line, depth+1)
			node.Content = append(node.Content, &yaml.Node{Value: key, Line: value.Line}, value)
		}
	case []any:
		node.Kind = yaml.SequenceNode
		for i, item := range setting {
			node.Content = append(node.Content, l.node(at.index(i), item, node.Line, depth+1))
		}
	case float64:
		node.Value = floatText(setting, l.floats[at])
	default:
		node.Value = fmt.Sprint(setting)
	}
	return node
}

// tomlLocator finds the line of each setting of a valid file, which Unmarshal does not tell.
type tomlLocator struct {
	index lineIndex
	lines map[place]int
	// items counts the tables of each [[array]] so far.
	items map[place]int
	// floats holds them as they were typed.
	floats map[place]string
	keys   map[string]bool
}

func locateTOML(data []byte) tomlLocator {
	l := tomlLocator{indexLines(data), map[place]int{}, map[place]int{}, map[place]string{}, map[string]bool{}}
	var parser unstable.Parser
	var table place
	for parser.Reset(data); parser.NextExpression(); {
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			l.value(table, node, 0)
		} else if node.Kind == unstable.Table || node.Kind == unstable.ArrayTable {
			table = l.key("", node)
		}
	}
	return l
}

func (l tomlLocator) key(at place, node *unstable.Node) place {
	for parts, depth := node.Key(), 0; parts.Next() && depth < maxDepth; depth++ {
		l.keys[string(parts.Node().Data)] = true
		line := l.index.at(int(parts.Node().Raw.Offset))
		if at = at.key(string(parts.Node().Data)); l.lines[at] == 0 {
			l.lines[at] = line
		}
		if parts.IsLast() && node.Kind == unstable.ArrayTable {
			l.lines[at.index(l.items[at])] = line
			l.items[at]++
		}
		if n := l.items[at]; n > 0 {
			at = at.index(n - 1)
		}
	}
	return at
}

func (l tomlLocator) value(at place, node *unstable.Node, depth int) {
	switch {
	case depth > maxDepth:
	case node.Kind == unstable.Float:
		l.floats[at] = string(node.Data)
	case node.Kind == unstable.KeyValue:
		l.value(l.key(at, node), node.Value(), depth+1)
	case node.Kind == unstable.InlineTable:
		l.lines[at] = l.index.at(int(node.Raw.Offset))
		for pairs := node.Children(); pairs.Next(); {
			l.value(at, pairs.Node(), depth+1)
		}
	case node.Kind == unstable.Array:
		for items, i := node.Children(), 0; items.Next(); i++ {
			l.value(at.index(i), items.Node(), depth+1)
		}
	}
}
