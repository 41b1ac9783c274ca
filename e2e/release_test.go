//go:build linux && release

package e2e

import (
	"debug/elf"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestReleaseArchives(t *testing.T) {
	SystemTool(t, "zip")
	dist := t.TempDir()
	succeed(t, "make", "-C", root, "dist", "DIST="+dist, "VERSION=9.9.9")
	Equal(t, "files with a right checksum", strings.Count(succeed(t, "sh", "-c", `cd "$0" && sha256sum -c SHA256SUMS`, dist), ": OK"), 6)
	Contains(t, succeed(t, SystemTool(t, "unzip"), "-l", dist+"/"+name+"-9.9.9.windows-amd64.zip"), name+".exe")
	Contains(t, succeed(t, Tool(t, "helm"), "template", "a", dist+"/"+name+"-9.9.9.tgz", "--set=demo.enabled=true,dashboards.enabled=true"), name+":9.9.9", "overview.json")

	folder := dist + "/" + name + "-9.9.9.linux-" + runtime.GOARCH
	succeed(t, "tar", "-C", dist, "-xzf", folder+".tar.gz")
	Equal(t, "version", succeed(t, folder+"/"+name, "--version"), name+" 9.9.9\n")
	checkDemo(t, folder+"/"+name)
}

func TestReleaseByGoInstall(t *testing.T) {
	clone, bin := t.TempDir(), t.TempDir()
	succeed(t, "git", "clone", "--quiet", root, clone)
	t.Setenv("GOBIN", bin)
	succeed(t, "go", "-C", clone, "install", "./cmd/"+name)
	Must(t, os.RemoveAll(clone))
	checkDemo(t, filepath.Join(bin, name))
}

// The builder's base is made from this machine's Go, so that the test pulls no image.
func TestReleaseImage(t *testing.T) {
	program, storage := SystemTool(t, "buildah"), t.TempDir()
	if os.Geteuid() != 0 {
		Missing(t, "building without a container runtime needs root")
	}
	t.Setenv("BUILDAH_ISOLATION", "chroot")
	buildah := func(args ...string) string {
		t.Helper()
		return strings.TrimSpace(succeed(t, program, append([]string{"--storage-driver=vfs", "--root=" + storage + "/root", "--runroot=" + storage + "/run"}, args...)...))
	}
	goEnv := strings.Fields(succeed(t, "go", "env", "GOROOT", "GOMODCACHE", "GOCACHE"))
	base := buildah("from", "scratch")
	succeed(t, "sh", "-ec", `cd "$0"; mkdir -p tmp bin etc/ssl/certs; cp -L /bin/sh /bin/mkdir bin/; cp -L /etc/ssl/certs/ca-certificates.crt etc/ssl/certs/
		ldd /bin/sh /bin/mkdir | grep -o '/[^ ]*\.so[^ ]*' | sort -u | xargs -I{} cp -L --parents {} .`, buildah("mount", base))
	buildah("config", "--env=PATH=/go/bin:/bin", "--env=GOMODCACHE=/modules", "--env=GOCACHE=/cache", "--env=GOPROXY=off", base)
	buildah("commit", "--quiet", base, "localhost/builder")

	for _, arch := range []string{"amd64", "arm64"} {
		buildah("build", "--pull-never", "--quiet", "--platform=linux/"+arch, "--build-arg=BUILDER=localhost/builder", "--tag=localhost/audit:"+arch,
			"--build-arg=BUILDPLATFORM=linux/"+runtime.GOARCH, // Debian's buildah does not set it
			"--volume="+goEnv[0]+":/go:ro", "--volume="+goEnv[1]+":/modules", "--volume="+goEnv[2]+":/cache", root)
		container := buildah("from", "--pull-never", "--arch="+arch, "localhost/audit:"+arch)
		files := buildah("mount", container)
		built, err := elf.Open(files + "/" + name)
		Must(t, err)
		Equal(t, "machine", built.Machine, map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64}[arch])
		Equal(t, "it is static", built.Section(".interp"), nil)
		Must(t, built.Close())
		Equal(t, "user", buildah("inspect", "--format={{.OCIv1.Config.User}} {{.OCIv1.Architecture}}", container), "65532:65532 "+arch)
		Equal(t, "owners", succeed(t, "stat", "-c%u", files+"/var/lib/audit", files+"/etc/ssl/certs/ca-certificates.crt"), "65532\n0\n")
		if arch == runtime.GOARCH {
			events := simulate.NewAccount(1, 2).Events(500, time.Now(), time.Hour)
			Must(t, os.WriteFile(files+"/audit.json", Lines(events...), 0o644))
			Must(t, ParseScrape(t, buildah("run", container, "/"+name, "scan", "/audit.json")+"\n").Counts().Match(events))
		}
	}
}
