// Package routefile reads the routes for planning offline: a table, an MRT dump, or what a router prints.
package routefile

import (
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/table"
	"github.com/mppfd/mppfd/internal/input/workbook"
	"github.com/mppfd/mppfd/internal/routes/mrt"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// Options say how a file is read.
type Options struct {
	// Progress, if set, shows how far a long read has come.
	Progress io.Writer
	// AllowTruncated uses the whole records of a dump that is cut off.
	AllowTruncated bool
}

// Summary says in one line how a file was read, and in notes what else the user should know.
type Summary struct {
	Reading string
	Notes   []string
}

// Read adds a file's routes to a table. Its format is told by its content.
func Read(path string, cfg *config.Config, into *rib.Table, opts Options) (Summary, error) {
	file, err := input.Open(path, opts.Progress)
	if err != nil {
		return Summary{}, err
	}
	defer file.Close()
	return read(file, cfg, into, opts)
}

// printout is a format in which a program prints its routes.
type printout struct {
	name string
	// mark matches the start of such a file.
	mark *regexp.Regexp
	// read returns the line of a fault with its error.
	read func(*input.Text, *placer) (line int, err error)
}

var printouts = []printout{
	{"the output of bgpdump -m", bgpdumpMark, readBGPDump},
	{"BIRD's show route all", birdMark, readBIRD},
	{"the JSON of FRR or GoBGP", jsonMark, readJSON},
	{"", regexp.MustCompile(`(?m)^BGP table version is|^ +Network +Next Hop +(Metric|AS_PATH)|^TIME: .*\nTYPE: `), refuseText},
}

func refuseText(*input.Text, *placer) (int, error) {
	return 1, errors.New("this text is made for people: want FRR's show bgp ipv4 unicast json detail, gobgp global rib -j, bgpdump -m or an MRT dump")
}

func read(file *input.File, cfg *config.Config, into *rib.Table, opts Options) (Summary, error) {
	if head, _ := file.Peek(mrt.HeaderSize); mrt.Detect(head) {
		notes, err := readDump(file, cfg, into, opts.AllowTruncated)
		if err != nil {
			return Summary{}, fmt.Errorf("%s: %w", file.Name, err)
		}
		return summarize(file.Name, "an MRT dump, with each route on the session that has its peer's address", notes), nil
	}
	if workbook.Detect(file) {
		t, err := table.Open(file, listSpec(cfg))
		if err != nil {
			return Summary{}, err
		}
		return readList(t, cfg, into)
	}
	text, err := file.Text()
	if err != nil {
		return Summary{}, fmt.Errorf("%s: %w", file.Name, err)
	}
	for _, format := range printouts {
		if format.mark.MatchString(text.Head[:min(len(text.Head), 8<<10)]) {
			return format.readAll(file.Name, text, newPlacer(cfg, into))
		}
	}
	t, err := table.OpenText(file, text, listSpec(cfg))
	if err != nil {
		return Summary{}, err
	}
	return readList(t, cfg, into)
}

func (f printout) readAll(name string, text *input.Text, p *placer) (Summary, error) {
	if line, err := f.read(text, p); err != nil {
		return Summary{}, fmt.Errorf("%s:%d: %w", name, line, err)
	}
	notes, err := p.finish()
	if err != nil {
		return Summary{}, fmt.Errorf("%s: %w", name, err)
	}
	return summarize(name, fmt.Sprintf("%s, with the routes' attributes; routes used: %d", f.name, p.used), notes), nil
}

func summarize(name, reading string, notes []string) Summary {
	for i, note := range notes {
		notes[i] = name + ": " + note
	}
	return Summary{name + ": " + reading, notes}
}
