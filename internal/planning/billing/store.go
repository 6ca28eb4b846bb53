package billing

import (
	"fmt"
	"slices"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/input/stored"
)

// Version is that of the stored samples.
const Version = 1

// Stored is the content of the file.
type Stored struct {
	Version   int    `json:"version"`
	Contracts Ledger `json:"contracts"`
}

// addTo takes all samples or none.
func (s *Stored) addTo(l Ledger) (added bool, err error) {
	if s.Version != Version {
		return false, fmt.Errorf("it has version %d: want %d", s.Version, Version)
	}
	for contract, samples := range s.Contracts {
		for _, sample := range samples {
			if all := slices.Concat(sample.Actual[:], sample.Planned[:], sample.Plain[:]); slices.Min(all) < 0 || slices.Max(all) > rate.Max {
				return false, fmt.Errorf("contract %q has the rates %v at %s: want 0 to 1000T", contract, all, sample.Slot.Start().Format(time.RFC3339))
			}
		}
	}
	for contract, samples := range s.Contracts {
		for _, sample := range samples {
			added = l.Add(contract, sample) && !sample.Partial || added
		}
	}
	return added, nil
}

// load adds a file's samples to a ledger. One that is missing has none.
func load(path string, into Ledger) error {
	return stored.Load(path, Version, func(s *Stored) error {
		_, err := s.addTo(into)
		return err
	})
}

func save(path string, l Ledger) error { return stored.Save(path, Stored{Version, l}) }
