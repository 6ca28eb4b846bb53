// Package testenv decides what a test does when the machine lacks something that it needs: it
// skips on a laptop and fails in CI.
package testenv

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Missing ends a test that cannot run here.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("needs %s", what)
	}
	t.Skipf("needs %s", what)
}

// Program returns the path of a program, found on PATH or given in full.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name)
	}
	return path
}

// Root ends a test that is not run by root.
func Root(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Missing(t, "root")
	}
}

// Module returns the top folder of the source tree.
func Module() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// DependOnSources is for a test that builds mppfd itself. It lists the source tree, which tells
// `go test` that a cached result depends on it.
func DependOnSources() error {
	return filepath.WalkDir(Module(), func(_ string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && d.Name() == ".git" {
			return fs.SkipDir
		}
		return err
	})
}

// Data returns the path of third-party test data, which is kept outside the source tree: in
// $MPPFD_TESTDATA, or else in a folder named shared beside it.
func Data(t testing.TB, elem ...string) string {
	t.Helper()
	dir := os.Getenv("MPPFD_TESTDATA")
	if dir == "" {
		dir = filepath.Join(Module(), "..", "shared")
	}
	path := filepath.Join(append([]string{dir}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "the test data "+filepath.Join(elem...))
	}
	return path
}
