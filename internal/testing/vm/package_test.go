package vm_test

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/vm"
)

// The checks are in the script, which stops at the first that fails.
func TestThePackageRunsUnderSystemd(t *testing.T) {
	dir := jobDir(t, "package.sh")
	build(t, "systemd/build-deb", filepath.Join(dir, "dist"))
	must(t, os.CopyFS(filepath.Join(dir, "systemd"), os.DirFS("../../../systemd")))

	output := vm.Run(t, vm.Job{Dir: dir, Systemd: true})

	score := regexp.MustCompile(`Overall exposure level.*`).FindString(output)
	if score == "" {
		t.Fatalf("the unit was not scored:\n%s", output)
	}
	t.Log(score)
}
