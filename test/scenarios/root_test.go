package scenarios

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"twpc/cache/account"
)

func TestPlantedLinksLeadRootNowhere(t *testing.T) {
	t.Parallel()
	exhaustive(t)
	needRoot(t)
	sampleOnly(t)
	for _, name := range []string{
		"working/public_cache", "working/public_cache/cache", "working/public_cache/tmp", "working/public_cache/trash-x", "working/public_cache/spool",
		"working/public_cache/drops", "working/public_cache/locks/state", "data/twpc-warnings.txt", "data/TWiki", "data/TWiki/PublicCacheAddOn.txt",
		"lib/PublicCache", "lib/TWiki/Plugins", "lib/LocalSite.cfg", "bin/pc-config", "bin/pc-options", "bin/vief", "bin/view", "bin/pcbd",
	} {
		w := start(t, setup{server: "none"})
		victim := filepath.Join(w.Dir, "victim")
		w.must(os.Mkdir(victim, 0o755))
		for _, file := range []string{"file", "Link.pm", "PublicCachePlugin.pm", "PublicCacheAddOn.txt"} {
			w.must(os.WriteFile(filepath.Join(victim, file), []byte("#!/usr/bin/perl\n# ROOTS OWN\n1;\n"), 0o600))
		}
		target := victim
		if info, err := os.Stat(w.Path(name)); err == nil && !info.IsDir() || strings.Contains(name, "warnings") {
			target += "/file"
		}
		w.must(errors.Join(os.RemoveAll(w.Path(name)), os.Symlink(target, w.Path(name)), os.Lchown(w.Path(name), w.Owner.UID, w.Owner.GID)))
		before := snapshot(t, victim)
		_ = w.tool(account.Self(), "pccl", "-s").Run()
		for _, args := range [][]string{{"-u"}, {"uninstall", "-p"}} {
			output, _ := w.Install(args...)
			leaked, _ := exec.Command("grep", "-rl", "ROOTS OWN", w.Root).Output()
			if difference := before.differences(snapshot(t, victim)); difference != "" || len(leaked) > 0 || strings.Contains(output, "ROOTS OWN") {
				t.Errorf("a link at %s, %q: %s %s\n%s", name, args, difference, leaked, output)
			}
		}
	}
}

// The wiki resolves these links itself, and the installer hears only where they lead.
func TestLinksToAnotherWikiAreRefused(t *testing.T) {
	t.Parallel()
	needRoot(t)
	sampleOnly(t)
	for _, name := range []string{"lib", "data", "working", "working/tmp", "lib/LocalSite.cfg"} {
		w, victim := start(t, setup{notInstalled: true, server: "none"}), start(t, setup{notInstalled: true, server: "none"})
		w.must(errors.Join(victim.Put("working/tmp/cgisess_x", ""), victim.Chown(victim.Root, account.Account{UID: 54321, GID: 54321}),
			os.RemoveAll(w.Path(name)), os.Symlink(victim.Path(name), w.Path(name)), os.Lchown(w.Path(name), w.Owner.UID, w.Owner.GID)))
		before := snapshot(t, victim.Root)
		output, _ := w.Install()
		victim.wantUnchanged(before)
		contains(t, output, w.Path(name)+" is a link that user "+w.Owner.Name()+" made")
	}
}

// configure lets the web server's user write LocalSite.cfg.
func TestSettingsLeadRootNowhere(t *testing.T) {
	t.Parallel()
	needRoot(t)
	sampleOnly(t)
	for setting, want := range map[string]string{
		"$cfg{ScriptSuffix} = '/../../../victim/file';":       "{ScriptSuffix}",
		"$cfg{SystemWebName} = '../../victim';":               "{SystemWebName}",
		"$cfg{WorkingDir} = $cfg{DataDir} . '/../../victim';": "--wiki-folder=",
	} {
		w := start(t, setup{notInstalled: true, server: "none"})
		victim := filepath.Join(w.Dir, "victim")
		w.must(errors.Join(os.Mkdir(victim, 0o755), os.Chown(victim, 0, 54321), os.Chmod(victim, 0o775),
			os.WriteFile(victim+"/file", []byte("#!/usr/bin/perl\n"), 0o755), w.Configure(setting)))
		before := snapshot(t, victim)
		output, _ := w.Install()
		if difference := before.differences(snapshot(t, victim)); difference != "" {
			t.Errorf("%s%s", setting, difference)
		}
		contains(t, output, want)
	}
}
