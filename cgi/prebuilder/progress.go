package prebuilder

import (
	"encoding/json"
	"os"
	"sync"
	"time"

	"twpc/cache"
	"twpc/cache/lock"
)

const (
	progressFile = "build.json"
	// BuildList has a line for each page of the latest build.
	BuildList = "build.txt"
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

func buildLock(s *cache.Store) string { return s.LockPath("prebuild") }

// ReadProgress trusts the lock, not the file, on whether a build is running.
func ReadProgress(s *cache.Store) (p Progress) {
	running := lock.Held(buildLock(s))
	text, _ := os.ReadFile(s.Path(progressFile))
	_ = json.Unmarshal(text, &p)
	p.Running = running
	return p
}

// progressWriter drops its errors: a build is worth more than the report of it.
type progressWriter struct {
	Progress
	store *cache.Store
	mutex sync.Mutex
	list  *os.File
}

func startProgress(s *cache.Store) *progressWriter {
	p := &progressWriter{Progress: Progress{Started: s.Now()}, store: s}
	_ = s.WriteFile(BuildList, nil)
	p.list, _ = os.OpenFile(s.Path(BuildList), os.O_WRONLY|os.O_APPEND, 0)
	p.save()
	return p
}

func (p *progressWriter) setTotal(total int) {
	p.Total = total
	p.save()
}

func (p *progressWriter) add(line string, failed bool) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.Done++; failed {
		p.Failed++
	}
	_, _ = p.list.WriteString(line)
	p.save()
}

func (p *progressWriter) save() {
	text, _ := json.Marshal(p.Progress)
	_ = p.store.WriteFile(progressFile, text)
}

func (p *progressWriter) finish() { _ = p.list.Close() }
