// Package testconfig is apart from testenv, which the tests of what config imports use too.
package testconfig

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/mppfd/mppfd/config"
)

// Load reads the text of a configuration.
func Load(t testing.TB, text string) *config.Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "mppfd.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, err := config.Load(path)
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return cfg
}
