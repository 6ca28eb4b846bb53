// Package vm runs a test's shell script in a throw-away virtual machine, which has what test hosts
// often lack: kernel MPLS and a real systemd. The guest has no network device and needs no KVM.
package vm

import (
	"archive/tar"
	"context"
	"crypto/sha256"
	_ "embed" // for the image's recipe
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

//go:embed image.sh
var recipe string

// Job is what the guest does.
type Job struct {
	// Dir is copied to /job, where its job.sh is run by root with "sh -eu".
	Dir string
	// Systemd boots the guest in full. Otherwise the job is its first process.
	Systemd bool
}

const qemu = "qemu-system-x86_64"

// Need ends a test that cannot boot a guest. Call it before preparing a costly job.
func Need(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("boots a virtual machine")
	}
	testenv.Program(t, qemu)
	if _, err := os.Stat(imageDir()); err != nil {
		testenv.Root(t)
		testenv.Program(t, "mmdebstrap")
		testenv.Program(t, "mke2fs")
	}
}

// Run boots a fresh guest and returns what the job printed. The test ends if the job fails.
func Run(t testing.TB, job Job) string {
	t.Helper()
	Need(t)
	image, work := image(t), t.TempDir()
	if err := archive(job.Dir, filepath.Join(work, "job.tar")); err != nil {
		t.Fatal(err)
	}
	first := "/usr/local/sbin/job"
	if job.Systemd {
		first = "/lib/systemd/systemd"
	}
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, qemu,
		"-nodefaults", "-nic", "none", "-display", "none", "-no-reboot", "-m", "1G",
		"-kernel", filepath.Join(image, "vmlinuz"),
		"-append", "root=/dev/nvme0n1 rw rootwait console=ttyS0 quiet panic=-1 mitigations=off no_timer_check init="+first,
		"-serial", "file:console", "-serial", "file:output",
		"-drive", "id=root,if=none,format=raw,snapshot=on,file="+strings.ReplaceAll(filepath.Join(image, "root.img"), ",", ",,"),
		"-drive", "id=job,if=none,format=raw,file=job.tar",
		"-device", "nvme,serial=guest", "-device", "nvme-ns,drive=root,nsid=1", "-device", "nvme-ns,drive=job,nsid=2")
	cmd.Dir = work
	complaints, err := cmd.CombinedOutput()
	printed, _ := os.ReadFile(filepath.Join(work, "output"))
	output, succeeded := strings.CutSuffix(string(printed), "exit status 0\n")
	if err != nil || !succeeded {
		console, _ := os.ReadFile(filepath.Join(work, "console"))
		t.Fatalf("the job failed\nqemu: %v %s\nconsole:\n%s\njob:\n%s", err, complaints, console, printed)
	}
	return output
}

func archive(dir, path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close()
	w := tar.NewWriter(file)
	if err := w.AddFS(os.DirFS(dir)); err != nil {
		return err
	}
	if err := w.Close(); err != nil {
		return err
	}
	// tar reads whole records, and a disk gives no short read.
	_, err = file.Write(make([]byte, 20*512))
	return err
}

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
