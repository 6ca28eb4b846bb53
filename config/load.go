package config

import (
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/spf13/viper"

	"github.com/mppfd/mppfd/internal/input"
)

// Load reads and validates a file in YAML, JSON or TOML. The error lists the faults, one to a line.
func Load(path string) (*Config, error) {
	data, err := input.ReadFile(path, maxFile)
	if err != nil {
		return nil, err
	}
	return parse(path, data)
}

func parse(path string, data []byte) (*Config, error) {
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	raw, err := input.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	// No-break spaces come with text copied from a web page, and look like any other.
	content := strings.ReplaceAll(input.Unfence(input.Western(raw)), "\u00a0", " ")
	f := &faults{source: source{file: path, dir: dir, lines: map[place]int{}, given: map[place]string{}}}
	if err := checkItems(content); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}

	// Dots are left to decodeMap: viper lets `a:` and `a.b: 1` overwrite each other at random.
	v := viper.NewWithOptions(viper.WithDecoderRegistry(&treeDecoder{faults: f}), viper.KeyDelimiter("\x00"))
	v.SetConfigType(formatOf(path, content))
	if err := v.ReadConfig(strings.NewReader(content)); err != nil {
		return nil, fmt.Errorf("%s: %w", path, unwrapParseError(err))
	}

	c := defaults()
	c.source = f.source
	decode(f, "", v.AllSettings(), reflect.ValueOf(c).Elem(), "")
	if !utf8.ValidString(raw) {
		c.checkEncoding(f)
	}
	if !f.full() {
		c.check(f)
	}
	if err := f.err(); err != nil {
		return nil, err
	}
	c.warnings = f.report(f.doubts, maxWarnings, "warnings")
	return c, nil
}

// Warnings name the settings that are valid, and probably not meant.
func (c *Config) Warnings() []string { return c.warnings }

// Notes say what the user should know about how the file was read.
func (c *Config) Notes() []string { return c.notes }

// checkEncoding looks at the values of a file that is not UTF-8. Its comments do not matter.
func (c *Config) checkEncoding(f *faults) {
	var example place
	for at, value := range f.given {
		if strings.ContainsRune(value, utf8.RuneError) {
			f.add(at, "is not UTF-8, and its code page cannot be told: want the file saved as UTF-8")
		} else if len(value) != utf8.RuneCountInString(value) && (example == "" || at < example) {
			example = at
		}
	}
	if example != "" {
		c.notes = append(c.notes, fmt.Sprintf("%s:%d: the file is not UTF-8; as Windows-1252 it says %q", f.file, f.lines[example], f.given[example]))
	}
}

func (c *Config) check(f *faults) {
	f.asn("", c.ASN)
	c.BGP.check(f)
	routers := c.checkRouters(f)
	c.checkLinks(f, routers)
	edges := c.checkEdges(f, routers)
	neighbors := c.checkNeighbors(f, edges)
	c.checkEstimates(f, routers, edges, neighbors)
	c.checkCollector(f, routers, edges)
	c.checkBMP(f, routers)
	c.checkSteering(f, edges)
	c.checkBilling(f, edges)
	c.checkInbound(f, neighbors)
	c.checkTopology(f, routers)
	c.checkPorts(f, routers)
	if !c.Topology.HasSource() {
		c.checkConnected(f)
	}
	c.checkLSP(f)
	c.checkCapacities(f)
}
