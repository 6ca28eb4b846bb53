package config

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	// maxFile is ten times a file with 10,000 routers and 30,000 links.
	maxFile = 32 << 20
	// maxValues counts lists and sets of keys too. A 10,000-router file has under a million.
	maxValues = 3_000_000
	// Aliases may add this many values, and this much text, to those that are written out.
	maxAliasValues = 1_000_000
	maxAliasBytes  = maxFile
	maxDepth       = 32
	// maxTOMLKeys is of different ones. The library compares each key of a table with all the others.
	maxTOMLKeys = 10_000
)

var (
	errDeep = fmt.Errorf("is nested too deep: want at most %d levels", maxDepth)
	errMany = fmt.Errorf("the file is too large: want at most %d values", maxValues)
)

// checkItems counts by punctuation, since a parser takes a hundred times the memory of a terse list.
func checkItems(content string) error {
	count := func(mark string) int { return strings.Count(content, mark) }
	if count(",")+count("- ")+count("-\n") > maxValues || count(": ")+count(":\n") > maxValues {
		return errMany
	}
	return nil
}

// expansion measures a tree as if its aliases were written out, before any memory is spent on them.
type expansion struct {
	values, aliasValues, aliasBytes int
	// aliases are those being followed, outermost first.
	aliases []*yaml.Node
}

func (e *expansion) check(node *yaml.Node, depth int) error {
	if e.values++; len(e.aliases) > 0 {
		e.aliasValues++
		e.aliasBytes += len(node.Value)
	}
	switch {
	case e.values > maxValues:
		return errMany
	case e.aliasValues > maxAliasValues || e.aliasBytes > maxAliasBytes:
		return fmt.Errorf("line %d: aliases such as *%.40s grow too large: want them to add at most %d values and %d MiB",
			e.aliases[0].Line, e.aliases[0].Value, maxAliasValues, maxAliasBytes>>20)
	case slices.Contains(e.aliases, node):
		return fmt.Errorf("line %d: the alias *%.40s holds itself", node.Line, node.Value)
	case depth > maxDepth:
		return fmt.Errorf("line %d: the value %w", node.Line, errDeep)
	case node.Kind == yaml.AliasNode:
		e.aliases = append(e.aliases, node)
		defer func() { e.aliases = e.aliases[:len(e.aliases)-1] }()
		return e.check(node.Alias, depth)
	}
	for i, child := range node.Content {
		if node.Kind == yaml.MappingNode && i%2 == 0 {
			if len(e.aliases) > 0 {
				e.aliasBytes += len(child.Value)
			}
		} else if depth > 0 || !isExtension(node.Content[i-1].Value) {
			if err := e.check(child, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}

// isExtension reports whether a top-level key is the user's own, such as a place for anchors.
func isExtension(key string) bool {
	return strings.HasPrefix(key, "x-") || strings.HasPrefix(key, "X-")
}
