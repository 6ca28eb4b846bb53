package vm

import (
	"crypto/sha256"
	_ "embed" // for the image's recipe
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

//go:embed image.sh
var recipe string

// imageDir is where the guest's kernel and disk are kept, for this recipe.
func imageDir() string {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	return filepath.Join(cache, "mppfd", "vm", fmt.Sprintf("%.8x", sha256.Sum256([]byte(recipe))))
}

// image returns imageDir, which it builds if need be.
func image(t testing.TB) string {
	t.Helper()
	dir := imageDir()
	cache := filepath.Dir(dir)
	if err := os.MkdirAll(cache, 0o755); err != nil {
		t.Fatal(err)
	}
	lock, err := os.Open(cache)
	if err != nil {
		t.Fatal(err)
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(dir); err == nil {
		return dir
	}

	// What an interrupted build leaves may hold mounts, so it is neither reused nor deleted.
	unfinished, err := os.MkdirTemp(cache, "unfinished") //nolint:usetesting // it becomes the cache
	if err != nil {
		t.Fatal(err)
	}
	began := time.Now()
	build := exec.Command("sh", "-c", recipe)
	build.Dir = unfinished
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building the guest in %s: %v\n%s", unfinished, err, output)
	}
	if err := os.Rename(unfinished, dir); err != nil {
		t.Fatal(err)
	}
	t.Logf("built the guest in %s", time.Since(began).Round(time.Second))
	return dir
}
