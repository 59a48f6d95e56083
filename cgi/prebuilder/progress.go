package prebuilder

import (
	"encoding/json"
	"fmt"
	"os"
	"sync"
	"time"

	"twpc/cache/disk"
	"twpc/cache/lock"
	"twpc/cache/tasks"
)

const (
	progressFile = "build.json"
	// BuildList has a line for each page of the latest build.
	BuildList = "build.txt"
	// stopFile asks the build that is running to stop.
	stopFile  = "build-stop"
	buildLock = tasks.PrebuildLock
	glance    = 200 * time.Millisecond
)

// Progress is the state of the latest build.
type Progress struct {
	Started time.Time `json:"started,omitzero"`
	Running bool      `json:"running"`
	Total   int       `json:"total"`
	Done    int       `json:"done"`
	Failed  int       `json:"failed"`
}

// ProgressIn trusts the lock, not the file, on whether a build is running.
func ProgressIn(folder *disk.Folder) (p Progress) {
	running := lock.Held(folder.LockPath(buildLock))
	_ = json.Unmarshal([]byte(folder.Read(progressFile)), &p)
	p.Running = running
	return p
}

// Stop has a running build end once its present pages are done.
func Stop(folder *disk.Folder) error { return folder.WriteFile(stopFile, nil) }

// result is what became of one page.
type result int

const (
	alreadyCached result = iota
	newlyBuilt
	protected
	uncacheable
	failed
)

// progressWriter drops its errors: a build is worth more than the report of it.
type progressWriter struct {
	Progress
	folder *disk.Folder
	mutex  sync.Mutex
	list   *os.File
	totals [failed + 1]int
}

func startProgress(folder *disk.Folder) *progressWriter {
	p := &progressWriter{Progress: Progress{Started: folder.Now()}, folder: folder}
	_ = folder.WriteFile(BuildList, nil)
	p.list, _ = os.OpenFile(folder.Path(BuildList), os.O_WRONLY|os.O_APPEND, 0)
	p.save()
	return p
}

func (p *progressWriter) setTotal(total int) {
	p.Total = total
	p.save()
}

func (p *progressWriter) add(line string, r result) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.Done++
	p.totals[r]++
	p.Failed = p.totals[failed]
	_, _ = p.list.WriteString(line)
	p.save()
}

// addTotals ends the list with its totals, and returns that line.
func (p *progressWriter) addTotals() string {
	line := fmt.Sprintf("%d built, %d already cached, %d protected or redirecting, %d otherwise not cacheable, %d failed\n",
		p.totals[newlyBuilt], p.totals[alreadyCached], p.totals[protected], p.totals[uncacheable], p.totals[failed])
	_, _ = p.list.WriteString(line)
	return line
}

func (p *progressWriter) save() {
	text, _ := json.Marshal(p.Progress)
	_ = p.folder.WriteFile(progressFile, text)
}

func (p *progressWriter) finish() { _ = p.list.Close() }
