package cache

import (
	"errors"
	"os"
	"syscall"
	"testing"

	"twpc/cache/config"
	"twpc/cache/layout"
)

func TestAProcessThatOutlivesAnUninstallStartsNoCache(t *testing.T) {
	dir := t.TempDir()
	c := &config.Config{
		Wiki:    config.Wiki{Root: dir + "/cache", Data: dir, LogDir: dir, Hosts: []string{"wiki.example"}},
		Options: config.Options{RenderSeconds: 1, MaxPage: 1},
	}
	text, err := c.Format()
	err = errors.Join(err, os.WriteFile(dir+"/"+layout.Config, []byte(text), 0o644))
	t.Setenv(layout.TrialVariable, dir)
	defer syscall.Umask(syscall.Umask(0))
	s, errOpen := Open()
	if err = errors.Join(err, errOpen); err != nil {
		t.Fatal(err)
	}
	if err = errors.Join(s.Changes.StartAfresh("start"), os.Remove(dir+"/"+layout.Config), s.Pages.Abandon()); err != nil {
		t.Fatal(err)
	}
	if _, err = s.Pages.Version(); err == nil || s.Disk.Has(layout.Pages) {
		t.Errorf("the pages' folder is back: %v", err)
	}
}
