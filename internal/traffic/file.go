package traffic

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/names"
	"github.com/mppfd/mppfd/internal/input/table"
	"github.com/mppfd/mppfd/internal/input/workbook"
)

// File is what a traffic file holds.
type File struct {
	// Flows are in the file's order. No two have the same source, prefix and ingress.
	// Their rates are the traffic.statistic of the series.
	Flows []Flow
	// Reading says in one line how it was read, and Notes what else the user should know.
	Reading string
	Notes   []string
	// Packed marks a workbook or a compressed file, which cannot be cut off unnoticed.
	Packed bool
}

// ReadFile reads a traffic file.
func ReadFile(path string, cfg *config.Config) (*File, error) {
	source, err := input.Open(path, nil)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	file, _, err := Read(source, cfg)
	return file, err
}

// Read reads a traffic file, and returns the series that its flows sum up as well.
func Read(source *input.File, cfg *config.Config) (*File, *Series, error) {
	return read(source, cfg, false)
}

// ReadSeries is Read for a file whose steps are each to be played. They need real times.
func ReadSeries(source *input.File, cfg *config.Config) (*File, *Series, error) {
	return read(source, cfg, true)
}

func read(source *input.File, cfg *config.Config, played bool) (*File, *Series, error) {
	file, index := &File{Packed: source.Compressed() || workbook.Detect(source)}, names.New(cfg)
	t, err := table.Open(source, spec(cfg, index))
	if err != nil {
		return nil, nil, err
	}
	r := newReader(t, cfg, index)
	if err := r.readRows(); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", t.Title(), err)
	}
	r.played = played
	series, how, seriesErr := r.series()
	if played && r.sum.len() == 0 {
		seriesErr = errors.New("it has no row of traffic: want one for each flow and time")
	} else if seriesErr == nil && played && !series.Dated {
		seriesErr = cmp.Or(r.clock.doubt, errors.New("it is no series: want a column named time, with values such as 2026-06-01T00:05:00Z"))
	}
	if file.Notes, err = t.Finish(); err != nil {
		return nil, nil, err
	}
	if err = seriesErr; err == nil {
		file.Flows, err = series.Flows(statistic(cfg))
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", t.Title(), err)
	}
	for _, note := range r.notes(series.length) {
		file.Notes = append(file.Notes, t.Title()+": "+note)
	}
	file.Reading = t.Reading(how)
	return file, series, nil
}
