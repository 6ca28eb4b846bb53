package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/google/renameio/v2"
	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/demo/transit"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/planning/replay"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/replayreport"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/internal/view/web"
)

type replayFlags struct {
	networkFlags
	from                              time.Time
	loads, example, algorithm, format string
}

func replayCommand() *cobra.Command {
	f := replayFlags{format: "text"}
	cmd := &cobra.Command{
		Use:   "replay",
		Short: "Play a history of traffic through the planner, and compare with plain BGP",
		Long: "Play a traffic file with a time column through the daemon's own planner, step by step, and report the\n" +
			"bill, overloads, backbone cost and moves beside plain BGP's. No step sees a later one. Nothing is sent\n" +
			"to any router. The format html is a page with graphs, as one file.",
		Example: "  mppfd replay --example try\n" +
			"  mppfd replay --config mppfd.yaml --traffic five-weeks.csv --from 2026-06-01 --format html > replay.html",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.register(cmd)
	cobra.CheckErr(cmd.Flags().MarkHidden("traffic-statistic")) // every step is played
	cmd.Flags().Func("from", "the `time` at which steering begins, such as 2026-06-01 (UTC) or 2026-06-01T00:00:00+02:00; earlier steps serve the forecast", f.setFrom)
	cmd.Flags().StringVar(&f.loads, "loads", "", "CSV `file` to write each edge's load under the plans to")
	cmd.Flags().StringVar(&f.example, "example", "", "write a made-up network and its history to this `folder`, and replay that")
	algorithmFlag(cmd, &f.algorithm)
	choiceFlag(cmd, &f.format, "format", "output format", "text", "json", "html")
	cmd.MarkFlagsMutuallyExclusive("example", "config")
	return cmd
}

func (f *replayFlags) setFrom(text string) (err error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", time.DateOnly} {
		if f.from, err = time.Parse(layout, text); err == nil {
			return nil
		}
	}
	return errors.New("want a date, or a time with its zone, such as 2026-06-01 or 2026-06-01T00:00:00Z")
}

func (f *replayFlags) run(cmd *cobra.Command) error {
	if f.example != "" {
		if err := f.writeExample(cmd); err != nil {
			return err
		}
	}
	cfg, err := f.load()
	if err != nil {
		return err
	}
	if f.algorithm != "" {
		cfg.Optimizer.Algorithm = f.algorithm
	}
	r, done, err := f.prepare(cmd, cfg)
	if err != nil {
		return err
	}
	result, err := f.play(cmd, r)
	if done(); err != nil {
		return err
	}
	switch out := cmd.OutOrStdout(); f.format {
	case "html":
		return web.SaveReplay(out, web.Report{Title: filepath.Base(f.config), Notes: replayreport.Notes(result)}, result)
	case "json":
		printReadings(cmd, nil, replayreport.Notes(result))
		return printReport(cmd, result)
	default:
		return replayreport.Text(out, result)
	}
}

// prepare reads the files. done takes the progress bar away.
func (f *replayFlags) prepare(cmd *cobra.Command, cfg *config.Config) (r replay.Replay, done func(), err error) {
	path := string(cfg.Traffic.File)
	switch {
	case cfg.Routes.File == "":
		return r, nil, errNoRoutes
	case path == "":
		return r, nil, errors.New("no traffic to replay: set traffic.file or give --traffic")
	case f.loads != "" && slices.ContainsFunc([]string{f.config, path, string(cfg.Routes.File)}, func(read string) bool { return sameFile(read, f.loads) }):
		return r, nil, usageError{fmt.Errorf("--loads %s is a file that is read: want another", f.loads)}
	}
	cfg.Traffic.File, cfg.Traffic.Statistic = "", ""
	cfg, files, err := f.mapped(cmd, cfg)
	if err != nil {
		return r, nil, err
	}
	series, err := readSeries(cmd, path, cfg)
	if err != nil {
		return r, nil, err
	}
	progress := terminal.NewProgress(cmd.ErrOrStderr(), "replaying", series.Len())
	steps := func(yield func(traffic.Step) bool) {
		for step := range series.Steps() {
			if progress.Step(); !yield(step) {
				return
			}
		}
	}
	return replay.Replay{Config: cfg, Routes: files.Table, Steps: steps, From: f.from}, progress.Clear, nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func readSeries(cmd *cobra.Command, path string, cfg *config.Config) (*traffic.Series, error) {
	source, err := input.Open(path, cmd.ErrOrStderr())
	if err != nil {
		return nil, err
	}
	defer source.Close()
	file, series, err := traffic.ReadSeries(source, cfg)
	if err != nil {
		return nil, err
	}
	printReadings(cmd, []string{file.Reading}, file.Notes)
	return series, nil
}

// play replaces the file of loads only once it is whole. A pipe or a device is written as it goes.
func (f *replayFlags) play(cmd *cobra.Command, r replay.Replay) (*replay.Result, error) {
	if f.loads == "" {
		return r.Run(cmd.Context())
	}
	var file *os.File
	finish := func() error { return file.Close() }
	if info, err := os.Lstat(f.loads); err == nil && !info.Mode().IsRegular() {
		if file, err = os.OpenFile(f.loads, os.O_WRONLY|os.O_TRUNC, 0); err != nil {
			return nil, err
		}
		defer file.Close()
	} else {
		pending, err := renameio.NewPendingFile(f.loads, renameio.WithPermissions(0o644), renameio.WithTempDir(filepath.Dir(f.loads)))
		if err != nil {
			return nil, fmt.Errorf("--loads %s: %w", f.loads, err)
		}
		defer pending.Cleanup() //nolint:errcheck // there is nothing more to do about it
		file, finish = pending.File, pending.CloseAtomicallyReplace
	}
	loads := replayreport.NewLoads(file, r.Config.Edges)
	r.Loads = loads.Add
	result, err := r.Run(cmd.Context())
	if err == nil {
		err = loads.Flush()
	}
	if err == nil {
		err = finish()
	}
	return result, err
}

// writeExample leaves alone a file that differs, since someone may have edited it.
func (f *replayFlags) writeExample(cmd *cobra.Command) error {
	network, month := transit.Example()
	if err := os.MkdirAll(f.example, 0o755); err != nil {
		return err
	}
	files := map[string][]byte{"mppfd.yaml": network.Config(), "routes.csv": network.Routes(), "traffic.csv": network.Traffic()}
	for name, content := range files {
		path := filepath.Join(f.example, name)
		if old, err := os.ReadFile(path); !errors.Is(err, fs.ErrNotExist) && !bytes.Equal(old, content) {
			return fmt.Errorf("%s is there already, and is not the example's: want another folder, or --config to replay it", path)
		}
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(f.example, name), content, 0o644); err != nil {
			return err
		}
	}
	if f.config = filepath.Join(f.example, "mppfd.yaml"); f.from.IsZero() {
		f.from = month
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "note: this is mppfd replay --config %s --from %s\n", terminal.Printable(f.config), f.from.Format(time.RFC3339))
	return nil
}
