package cleaner

import (
	"cmp"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"twpc/cache/changes"
)

// afterReboot starts afresh once for each boot. Nothing in the cache is synced
// to disk, so a power cut may have undone a withdrawal or lost a link.
func afterReboot(log *changes.Log) error {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	host, _ := os.Hostname()
	name := "boot-" + filepath.Base(host)
	boot, last := string(id), log.Disk.Read(name)
	if info, err := os.Stat(log.Disk.Path(name)); err == nil && hasRebooted(last, boot, time.Since(info.ModTime())) {
		if err := log.Clear("the server was restarted"); err != nil {
			return err
		}
		last = ""
	}
	return log.Disk.WriteFile(name, []byte(cmp.Or(boot, last)))
}

// hasRebooted compares the ids of two boots. A sandbox may hide an id, as systemd's ProcSubset=pid does.
// Then the question is whether the machine has been up for as long as the last id's age.
func hasRebooted(last, boot string, age time.Duration) bool {
	if last != "" && boot != "" {
		return last != boot
	}
	var uptime unix.Timespec
	return unix.ClockGettime(unix.CLOCK_MONOTONIC, &uptime) != nil || age > time.Duration(uptime.Nano())
}
