package installer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"twpc/cache/account"
	"twpc/installer/files"
)

// step is one change. After any step the wiki works, and running again finishes the job.
type step struct {
	description string
	do, undo    func() error
	// detail is shown by --dry-run.
	detail string
}

// plan is worked out in full before anything changes. Its first error ends the planning.
type plan struct {
	steps []step
	err   error
	// planned holds what earlier steps leave at each path.
	planned map[string]*files.File
	// notes are said at the end, if all goes well.
	notes []string
}

func (p *plan) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *plan) note(format string, args ...any) {
	p.notes = append(p.notes, fmt.Sprintf(format, args...))
}

func (p *plan) sayNotes(out io.Writer) {
	for _, note := range p.notes {
		say(out, "%s", note)
	}
}

func (p *plan) add(description string, do, undo func() error) {
	p.addDetailed(description, "", do, undo)
}

func (p *plan) addDetailed(description, detail string, do, undo func() error) {
	p.steps = append(p.steps, step{description, do, undo, detail})
}

// read returns what the path will hold after the steps so far.
func (p *plan) read(path string) *files.File {
	if f, planned := p.planned[path]; planned {
		return f
	}
	f, err := files.Read(path)
	if errors.Is(err, os.ErrPermission) {
		err = fmt.Errorf("%w; run this as the wiki's owner or as root", err)
	}
	p.fail(err)
	return f
}

// put plans to make the path hold f, or nothing if f is nil.
func (p *plan) put(path string, f *files.File) {
	old := p.read(path)
	if p.err != nil || old == nil && f == nil ||
		old != nil && f != nil && old.Mode == f.Mode && old.Link == f.Link && bytes.Equal(old.Data, f.Data) {
		return
	}
	verb := "write"
	if f == nil {
		verb = "remove"
	} else {
		p.makeFolder(filepath.Dir(path))
	}
	const writeSearch = 3
	if err := syscall.Access(filepath.Dir(path), writeSearch); err != nil && !errors.Is(err, os.ErrNotExist) {
		p.fail(fmt.Errorf("user %s cannot write to %s (%w); run this as its owner or as root", account.Self().Name(), filepath.Dir(path), err))
	}
	if p.planned == nil {
		p.planned = map[string]*files.File{}
	}
	p.planned[path] = f
	p.add(verb+" "+path, func() error { return files.Put(path, f) }, func() error { return files.Put(path, old) })
}

func (p *plan) makeFolder(dir string) {
	if p.read(dir) == nil {
		p.put(dir, &files.File{Mode: os.ModeDir | 0o755})
	}
}

// edit plans to change the text of the file that the path leads to, if there is one.
func (p *plan) edit(path string, change func(string) string) {
	resolved, err := files.Resolve(path)
	if errors.Is(err, os.ErrNotExist) {
		return
	}
	p.fail(err)
	if old := p.read(resolved); p.err == nil {
		text, encode := files.Decode(old.Data)
		if changed := change(text); changed != text {
			p.put(resolved, &files.File{Data: encode(changed), Mode: old.Mode, Owner: old.Owner})
		}
	}
}

// removeStrays plans to delete the temporary files that a killed run left in some folders.
func (p *plan) removeStrays(dirs ...string) {
	for _, dir := range dirs {
		for _, name := range files.Names(dir) {
			if strings.HasPrefix(name, files.TempPrefix) {
				p.put(filepath.Join(dir, name), nil)
			}
		}
	}
}

func (p *plan) print(out io.Writer) {
	for _, s := range p.steps {
		say(out, "would %s", strings.TrimSpace(s.description+"\n"+s.detail))
	}
}

// apply takes the steps. On an error or an interrupt, it undoes those it has begun.
func (p *plan) apply() error {
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	for i, s := range p.steps {
		err := context.Cause(interrupted)
		if err == nil {
			err = s.do()
		}
		if err == nil {
			continue
		}
		var stuck error
		for _, begun := range slices.Backward(p.steps[:i]) {
			if begun.undo != nil {
				stuck = errors.Join(stuck, begun.undo())
			}
		}
		if stuck != nil {
			return fmt.Errorf("could not %s: %w\nNot everything could be undone: %w\nMend that, and run this again", s.description, err, stuck)
		}
		return fmt.Errorf("could not %s: %w\nEverything was put back as it was", s.description, err)
	}
	return nil
}

// say prints a line. A closed terminal is no reason to stop halfway.
func say(out io.Writer, format string, args ...any) { _, _ = fmt.Fprintf(out, format+"\n", args...) }
