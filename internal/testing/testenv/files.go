package testenv

import (
	"io"
	"testing"

	"github.com/mppfd/mppfd/internal/input"
)

// Open returns the uncompressed content of a file, which is closed when the test ends.
func Open(t testing.TB, path string) io.Reader {
	t.Helper()
	file, err := input.Open(path, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return file
}
