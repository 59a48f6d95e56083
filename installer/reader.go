package installer

import (
	"runtime"
	"time"

	"twpc/cache/layout"
	"twpc/cache/tasks"
	"twpc/cgi/reader"
	"twpc/installer/files"
)

// The two builds of the reader, as scripts/build names them.
const (
	fastReader  = "pccr"
	plainReader = "pccr-plain"
)

// planReader tries a reader under a temporary name, and only then lets visitors at it.
func (in *installation) planReader() {
	view := in.store.Program(layout.View)
	old, fast, plain := in.read(view), in.program(fastReader), in.program(plainReader)
	in.add("try a miss and a hit, and then make "+view+" the reader", func() error {
		configuration, _ := in.store.Format() // it has been written already
		for _, program := range []*files.File{fast, plain} {
			program.Data = reader.Stamp(program.Data, in.store.Program(layout.Config), configuration)
		}
		chosen := fast
		err := in.try(fast)
		if err != nil {
			chosen = plain
			if errPlain := in.try(plain); errPlain != nil {
				return errPlain
			}
			in.note("The fast reader does not work here (%v). The plain one is installed; it is slower.", err)
		}
		// The clear must reach the edges and the hook now, not at cron's next run.
		if len(in.store.Outbox.Listeners()) > 0 {
			deliver := in.site.Owner().Command(in.store.Program(layout.Cleaner), "--nudged")
			deliver.Env = tasks.Environment()
			_ = deliver.Run()
		}
		if err := in.bridge(view); err != nil {
			return err
		}
		return files.Put(view, chosen)
	}, func() error { return files.Put(view, old) })
}

// bridge stands between a Perl view and the reader. Perl opens its script by name
// a moment after it has been started for it, and would choke on a binary. Given
// this one line it runs vief, as does Linux, so the file is then free to change.
func (in *installation) bridge(view string) error {
	const perlStarts = 500 * time.Millisecond
	if current, _ := files.ReadThrough(view); !isWikiScript(current) || runtime.GOOS != "linux" {
		return nil
	}
	err := files.Put(view, in.like([]byte("#!./"+layout.Wiki+in.store.Suffix+"\n")))
	time.Sleep(perlStarts)
	return err
}
