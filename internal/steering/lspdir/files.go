package lspdir

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"

	"github.com/google/renameio/v2"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/lsp"
)

// SetFile holds the whole set as JSON. It is also all that a restart needs.
const SetFile = "lsps.json"

// Read reads a set written as JSON.
func Read(path string) (*lsp.Set, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	set := &lsp.Set{}
	if err := json.Unmarshal(data, set); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return set, nil
}

type file struct {
	path string
	data []byte
}

// output is what the directory should hold.
type output struct {
	set *lsp.Set
	// files begin with SetFile, so that a colour is on record before any router can have it.
	files []file
	// digest covers all that routers see, but for the removals.
	digest  string
	removes bool
}

// render makes the files for a set. The routers' files take their static bindings from bound.
func render(cfg *config.Config, set, bound *lsp.Set) (*output, error) {
	out := &output{set: set, removes: len(set.Removed) > 0}
	if cfg.LSP.Directory == "" {
		return out, nil
	}
	network := Network(cfg)
	data, err := lsp.Render(set, network, lsp.JSON, "")
	if err != nil {
		return nil, err
	}
	out.files = []file{{filepath.Join(string(cfg.LSP.Directory), SetFile), data}}
	hash := sha256.New()
	fmt.Fprintf(hash, "%q %q\n", cfg.LSP.Directory, cfg.LSP.OnChange)
	for _, l := range set.LSPs {
		fmt.Fprintf(hash, "%q %d %d %q %q %s %s %d\n", l.Name, l.Color, l.Label, l.Path, l.Links, l.Endpoint, l.Endpoint6, l.Bandwidth)
	}
	for _, format := range cfg.LSP.Formats {
		if lsp.Format(format) == lsp.JSON {
			continue
		}
		for _, r := range cfg.Routers {
			if r.Down || r.Gone || r.Learnt { // so the command does not try it, and runs again once it is back
				continue
			}
			path := filepath.Join(string(cfg.LSP.Directory), format, fileName(r.Name, lsp.Format(format)))
			data, err := lsp.Render(bound, network, lsp.Format(format), r.Name)
			lasting := data
			if err == nil && out.removes {
				lasting, err = lsp.Render(&lsp.Set{LSPs: bound.LSPs}, network, lsp.Format(format), r.Name)
			}
			if err != nil {
				return nil, err
			}
			out.files = append(out.files, file{path, data})
			fmt.Fprintf(hash, "%q %x\n", path, sha256.Sum256(lasting))
		}
	}
	out.digest = string(hash.Sum(nil))
	return out, nil
}

var notInFileName = regexp.MustCompile(`^[.-]|[^A-Za-z0-9_.-]`)

// fileName is the router's name if that is safe in a path and in a shell. Otherwise a hash keeps it
// apart from others.
func fileName(router string, format lsp.Format) string {
	const limit = 100
	name := notInFileName.ReplaceAllString(router, "_")
	if name != router || len(name) > limit {
		sum := sha256.Sum256([]byte(router))
		name = fmt.Sprintf("%.*s+%x", limit, name, sum[:4])
	}
	if format == lsp.Linux {
		return name + ".sh"
	}
	return name + ".conf"
}

func (o *output) present() bool {
	for _, f := range o.files {
		if _, err := os.Stat(f.path); err != nil {
			return false
		}
	}
	return true
}

// refresh keeps the prefixes in SetFile true when they have moved between LSPs that stay.
func (o *output) refresh() error {
	if stored, err := Read(o.files[0].path); err == nil && reflect.DeepEqual(stored.LSPs, o.set.LSPs) {
		return nil
	}
	return o.files[0].write()
}

func (o *output) write() error {
	for _, f := range o.files {
		if err := f.write(); err != nil {
			return err
		}
	}
	return o.prune()
}

var ownHeader = regexp.MustCompile(`^(#!/bin/sh\n)?[#!] LSPs that .*, written by mppfd\.`)

// prune deletes our files for routers and formats that have left the configuration, lest the
// command load them again.
func (o *output) prune() error {
	wanted := map[string]bool{}
	for _, f := range o.files {
		wanted[f.path] = true
	}
	for _, format := range []lsp.Format{lsp.Junos, lsp.IOSXR, lsp.FRR, lsp.Linux} {
		dir := filepath.Join(filepath.Dir(o.files[0].path), string(format))
		entries, _ := os.ReadDir(dir) // most formats have no folder
		for _, entry := range entries {
			path := filepath.Join(dir, entry.Name())
			if ext := filepath.Ext(path); wanted[path] || !entry.Type().IsRegular() || ext != ".conf" && ext != ".sh" {
				continue
			}
			if data, err := os.ReadFile(path); err == nil && ownHeader.Match(data) {
				if err := os.Remove(path); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// write replaces the file in one step, unless it is right already.
func (f file) write() error {
	if old, err := os.ReadFile(f.path); err == nil && bytes.Equal(old, f.data) {
		return nil
	}
	dir := filepath.Dir(f.path)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return renameio.WriteFile(f.path, f.data, 0o644, renameio.WithTempDir(dir))
}
