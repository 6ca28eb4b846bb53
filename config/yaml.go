package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/viper"
	"go.yaml.in/yaml/v3"
)

var errEmpty = errors.New("the file is empty")

// treeDecoder reads a file for viper, by way of YAML's tree whatever the format. Unlike viper's own
// decoders it records the line of each setting, and keeps values as they were typed, so that a
// router may be called 010 or 1e3.
type treeDecoder struct {
	faults *faults
	parse  func([]byte) (*yaml.Node, error)
}

func (d *treeDecoder) Decoder(format string) (viper.Decoder, error) {
	switch format {
	case "json":
		d.parse = parseJSON
	case "toml":
		d.parse = parseTOML
	default:
		d.parse = parseYAML
	}
	return d, nil
}

func parseYAML(data []byte) (*yaml.Node, error) {
	var document, extra yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return nil, errEmpty
	} else if err != nil {
		return nil, explainTabs(data, err)
	}
	if err := decoder.Decode(&extra); !errors.Is(err, io.EOF) {
		if err != nil {
			return nil, explainTabs(data, err)
		}
		if extra.Content[0].Tag != "!!null" {
			return nil, fmt.Errorf("line %d: a second document starts: want one", extra.Line)
		}
	}
	return document.Content[0], nil
}

var tabIndent = regexp.MustCompile(`(?m)^ *\t[ \t]*[^\s#]`)

// explainTabs names a common cause that the parser's message does not.
func explainTabs(data []byte, err error) error {
	if at := tabIndent.FindIndex(data); at != nil {
		return fmt.Errorf("%w; line %d is indented with a tab: want spaces", err, indexLines(data).at(at[0]))
	}
	return err
}

func (d *treeDecoder) Decode(data []byte, into map[string]any) error {
	root, err := d.parse(data)
	if err != nil {
		return explainDepth(err)
	}
	if root.Kind != yaml.MappingNode {
		return fmt.Errorf("line %d: want keys such as asn and routers", root.Line)
	}
	if err := new(expansion).check(root, 0); err != nil {
		return err
	}
	d.mapping("", root, into)
	return nil
}

// explainDepth gives our limit where a parser has met its own, which is far higher.
func explainDepth(err error) error {
	if text := err.Error(); strings.Contains(text, "max depth") || strings.Contains(text, "nested more") {
		return fmt.Errorf("a value %w (%w)", errDeep, err)
	}
	return err
}

func (d *treeDecoder) value(at place, node *yaml.Node) any {
	switch {
	case node.Tag == "!!null":
		return ""
	case node.Kind == yaml.AliasNode:
		return d.value(at, node.Alias)
	case node.Kind == yaml.MappingNode && len(node.Content) == 2 && node.Content[0].Kind == yaml.MappingNode:
		d.faults.add(at, "is a template's {{ }} that was not filled in: want a value")
		return ""
	case node.Kind == yaml.MappingNode:
		settings := map[string]any{}
		if d.mapping(at, node, settings); len(settings) == 0 {
			return noKeys{}
		}
		return settings
	case node.Kind == yaml.SequenceNode:
		items := make([]any, len(node.Content))
		for i, item := range node.Content {
			at := at.index(i)
			d.faults.lines[at] = item.Line
			items[i] = d.value(at, item)
		}
		return items
	}
	return node.Value
}

// mapping adds a mapping's keys, then those of its merges (<<) that it does not set itself.
func (d *treeDecoder) mapping(at place, node *yaml.Node, into map[string]any) {
	var merges []*yaml.Node
	own := map[string]int{}
	for i := 0; i+1 < len(node.Content); i += 2 {
		key, value := node.Content[i], node.Content[i+1]
		name := strings.ToLower(strings.TrimSpace(key.Value))
		_, set := into[name]
		switch {
		case at == "" && isExtension(key.Value):
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merges = append(merges, value.Content...)
		case key.Tag == "!!merge":
			merges = append(merges, value)
		case own[name] > 0:
			d.faults.lines[at.key(name)] = key.Line
			d.faults.add(at.key(name), "is already set on line %d", own[name])
		case !set:
			own[name], d.faults.lines[at.key(name)] = key.Line, key.Line
			into[name] = d.value(at.key(name), value)
		}
	}
	for _, merge := range merges {
		if merge.Kind == yaml.AliasNode {
			merge = merge.Alias
		}
		if merge.Kind != yaml.MappingNode {
			d.faults.add(at.key("<<"), "want keys to merge")
		} else {
			d.mapping(at, merge, into)
		}
	}
}

// unwrapParseError drops viper's wrapping, which says nothing to the user.
func unwrapParseError(err error) error {
	if parse, ok := errors.AsType[viper.ConfigParseError](err); ok {
		return parse.Unwrap()
	}
	return err
}
