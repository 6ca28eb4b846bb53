package billing

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
)

// Version is that of the stored samples.
const Version = 1

// maxStored is far more than a thousand contracts need, once it is unpacked.
const maxStored = 1 << 31

// Stored is the content of the file, which is JSON inside gzip: its checksum shows any damage.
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

// errDamaged marks a file that has been set aside.
var errDamaged = errors.New("it has been set aside")

// load adds a file's samples to a ledger. One that is missing has none.
func load(path string, into Ledger) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	if err = read(file, into); err == nil || errors.As(err, new(*fs.PathError)) { // the disk may work again later
		return err
	}
	aside := path + ".damaged-" + time.Now().UTC().Format("20060102T150405")
	if renameErr := os.Rename(path, aside); renameErr != nil {
		return fmt.Errorf("%s: %w; %w", path, err, renameErr)
	}
	return fmt.Errorf("%s: %w; %w as %s", path, err, errDamaged, filepath.Base(aside))
}

func read(file io.Reader, into Ledger) error {
	unpacked, err := gzip.NewReader(file)
	if err != nil {
		return fmt.Errorf("it is not in gzip's format: %w", err)
	}
	text, err := io.ReadAll(io.LimitReader(unpacked, maxStored))
	if err != nil {
		return err
	}
	var stored Stored
	if err := json.Unmarshal(text, &stored); err != nil && stored.Version <= Version {
		return err
	}
	_, err = stored.addTo(into)
	return err
}

func save(path string, l Ledger) error {
	// The temporary file of one that was killed is written over, so that they cannot pile up.
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return err
	}
	packed, _ := gzip.NewWriterLevel(file, gzip.BestSpeed) // that level exists
	if err := errors.Join(json.NewEncoder(packed).Encode(Stored{Version, l}), packed.Close(), file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return os.Rename(file.Name(), path)
}
