// Package routefile reads the routes for planning offline: a table, or an MRT dump.
package routefile

import (
	"fmt"
	"io"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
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

// Read adds a file's routes to a table, and returns what the user should know about them.
func Read(path string, cfg *config.Config, into *rib.Table, opts Options) (notes []string, err error) {
	file, err := input.Open(path, opts.Progress)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if head, _ := file.Peek(mrt.HeaderSize); !mrt.Detect(head) {
		data, err := file.All(input.MaxText)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		return readList(path, data, cfg, into)
	}
	if notes, err = readDump(file, cfg, into, opts.AllowTruncated); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for i, note := range notes {
		notes[i] = path + ": " + note
	}
	return notes, nil
}
