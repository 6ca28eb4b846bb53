// Package stored keeps state across restarts, as JSON inside gzip, whose checksum shows any damage.
package stored

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// maxUnpacked is far more than the samples of a thousand contracts need.
const maxUnpacked = 1 << 31

// ErrDamaged marks a file that has been set aside.
var ErrDamaged = errors.New("it has been set aside")

// Load hands a file's content to take, unless there is no such file. One that has another version, is damaged or is refused by take is set aside.
func Load[T any](path string, version int, take func(*T) error) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	if err = read(file, version, take); err == nil || errors.As(err, new(*fs.PathError)) { // the disk may work again later
		return err
	}
	aside := path + ".damaged-" + time.Now().UTC().Format("20060102T150405")
	if renameErr := os.Rename(path, aside); renameErr != nil {
		return fmt.Errorf("%s: %w; %w", path, err, renameErr)
	}
	return fmt.Errorf("%s: %w; %w as %s", path, err, ErrDamaged, filepath.Base(aside))
}

func read[T any](file io.Reader, version int, take func(*T) error) error {
	unpacked, err := gzip.NewReader(file)
	if err != nil {
		return fmt.Errorf("it is not in gzip's format: %w", err)
	}
	text, err := io.ReadAll(io.LimitReader(unpacked, maxUnpacked))
	if err != nil {
		return err
	}
	var head struct{ Version int }
	if err := json.Unmarshal(text, &head); err != nil {
		return err
	} else if head.Version != version {
		return fmt.Errorf("it has version %d: want %d", head.Version, version)
	}
	content := new(T)
	if err := json.Unmarshal(text, content); err != nil {
		return err
	}
	return take(content)
}

// Save replaces a file whole, or not at all.
func Save[T any](path string, content T) error {
	// The temporary file of one that was killed is written over, so that they cannot pile up.
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return err
	}
	packed, _ := gzip.NewWriterLevel(file, gzip.BestSpeed) // that level exists
	if err := errors.Join(json.NewEncoder(packed).Encode(content), packed.Close(), file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return os.Rename(file.Name(), path)
}
