// Package lspdir keeps the daemon's LSPs in lsp.directory and has lsp.on_change load them, making
// new ones before routes move and breaking old ones after.
package lspdir

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

// Dir remembers which LSPs the routers hold. Its methods wait for each other, and so for
// lsp.on_change.
type Dir struct {
	mu sync.Mutex
	// current is what Prepare last returned.
	current *lsp.Set
	// held are the LSPs that routes may point at, each with the prefixes that static bindings send
	// its way. It is nil until something is known.
	held []lsp.LSP
	// usable are those of held that their routers are known to have.
	usable []lsp.LSP
	// removed are LSPs that no route uses but some router may hold.
	removed []lsp.LSP
	// opened is the directory whose set file is known to be ours to replace.
	opened config.Path
	// loaded is the digest of what the routers hold, or empty if that is in doubt.
	loaded string
}

// New returns a Dir that knows nothing yet. The first Prepare reads what an earlier run left.
func New() *Dir { return &Dir{} }

// Prepare makes the LSPs of a plan, keeps those in use, and returns the ones that routes may now
// point at; its Removed are those that they must leave. After an error, routes may use only
// those that Loaded allows. A nil plan has no LSPs.
//
// If the set has Waiting paths, move the routes, call Retire, and prepare the same plan again.
func (d *Dir) Prepare(ctx context.Context, cfg *config.Config, plan *optimizer.Plan) (*lsp.Set, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.open(cfg.LSP.Directory); err != nil {
		return nil, err
	}
	next, err := Build(cfg, plan, &lsp.Set{LSPs: d.held, Removed: d.removed})
	if err != nil {
		return nil, err
	}
	both := next.Overlap(d.held, Network(cfg))
	unmoved := bind(both, d.held)
	out, err := render(cfg, both, unmoved)
	if err != nil {
		return nil, err
	}
	if err := d.publish(ctx, cfg, out); err != nil {
		unbound := bind(next, nil).LSPs
		if failed, partly := errors.AsType[*failedAt](err); partly {
			spared := slices.DeleteFunc(slices.Clone(unbound), failed.touches)
			d.held, d.usable = slices.Concat(d.held, without(spared, d.held)), slices.Concat(d.usable, without(spared, d.usable))
		}
		// Some routers may have taken the other new LSPs, but no route will.
		d.removed = slices.Concat(both.Removed, without(unbound, d.held))
		return nil, err
	}
	d.current, d.held, d.usable, d.removed = next, unmoved.LSPs, next.LSPs, nil
	return next, nil
}

// Loaded returns a function that reports whether the routers are known to have the LSP for a flow's path.
func (d *Dir) Loaded() func(*optimizer.PlacedFlow) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	byHead := map[string][]lsp.LSP{}
	for _, l := range d.usable {
		byHead[l.Head] = append(byHead[l.Head], l)
	}
	return func(f *optimizer.PlacedFlow) bool {
		return slices.ContainsFunc(byHead[f.Path[0]], func(l lsp.LSP) bool {
			return slices.Equal(l.Path, f.Path) && (len(f.Links) == 0 || slices.Equal(l.Links, f.Links))
		})
	}
}

// Bind returns those of a plan's LSPs that the routers are known to have. It changes nothing.
func (d *Dir) Bind(cfg *config.Config, plan *optimizer.Plan) (*lsp.Set, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	set, err := Build(cfg, plan, &lsp.Set{LSPs: d.usable})
	if err != nil {
		return nil, err
	}
	return &lsp.Set{Version: lsp.Version, LSPs: without(set.LSPs, without(set.LSPs, d.usable))}, nil
}

// Retire removes the LSPs that are not in the set which Prepare last returned. Call it once the
// routes follow that set, and again after an error. It may run lsp.on_change twice.
func (d *Dir) Retire(ctx context.Context, cfg *config.Config) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.current == nil {
		return nil
	}
	if err := d.open(cfg.LSP.Directory); err != nil {
		return err
	}
	old := without(d.held, d.current.LSPs)
	if len(old) > 0 && slices.Contains(cfg.LSP.Formats, "linux") {
		// Static bindings move in a step of their own, or a transit router could drop a label
		// before the head has stopped using it.
		moved := bind(&lsp.Set{Version: lsp.Version, LSPs: d.held, Removed: d.removed}, d.current.LSPs)
		d.held = moved.LSPs
		if err := d.show(ctx, cfg, moved); err != nil {
			return err
		}
		d.removed = nil
	}
	for _, l := range bind(&lsp.Set{LSPs: old}, nil).LSPs {
		l.Retiring = false
		d.removed = append(d.removed, l)
	}
	d.held = d.current.LSPs
	if err := d.show(ctx, cfg, &lsp.Set{Version: lsp.Version, LSPs: d.held, Removed: d.removed}); err != nil {
		return err
	}
	d.removed = nil
	return nil
}

// Adopt takes another instance's LSPs as those in use, and writes nothing. The next Prepare keeps
// their colours and runs lsp.on_change.
func (d *Dir) Adopt(set *lsp.Set) {
	if set == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.current, d.usable, d.loaded = nil, set.LSPs, ""
	d.held, d.removed = append([]lsp.LSP{}, set.LSPs...), slices.Clone(set.Removed)
}

// open reads the set that an earlier run left. One that cannot be read is never replaced: the
// colours in it may be on the routers.
func (d *Dir) open(dir config.Path) error {
	if dir == "" || dir == d.opened {
		return nil
	}
	stored, err := Read(filepath.Join(string(dir), SetFile))
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return errors.Join(err, errors.New("repair the file, or move it away to number the LSPs afresh"))
	case d.held == nil:
		// The run may have ended before every router had these, so nothing is bound to them yet.
		d.held, d.removed = bind(stored, nil).LSPs, stored.Removed
	}
	d.opened = dir
	return nil
}

func (d *Dir) show(ctx context.Context, cfg *config.Config, set *lsp.Set) error {
	out, err := render(cfg, set, set)
	if err != nil {
		return err
	}
	return d.publish(ctx, cfg, out)
}

// publish brings the files up to date, and the routers too if they would see a difference.
func (d *Dir) publish(ctx context.Context, cfg *config.Config, out *output) error {
	if cfg.LSP.Directory == "" {
		return nil
	}
	if out.digest == d.loaded && !out.removes && out.present() {
		return out.refresh()
	}
	d.loaded = ""
	if err := out.write(); err != nil {
		return err
	}
	if err := runOnChange(ctx, cfg); err != nil {
		return err
	}
	d.loaded = out.digest
	return nil
}

func without(lsps, others []lsp.LSP) []lsp.LSP {
	labels := map[uint32]bool{}
	for _, l := range others {
		labels[l.Label] = true
	}
	return slices.DeleteFunc(slices.Clone(lsps), func(l lsp.LSP) bool { return labels[l.Label] })
}
