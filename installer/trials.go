package installer

import (
	"fmt"
	"strings"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cache/tasks"
	"twpc/installer/files"
)

// retireWorkers takes away their sockets, and what they have learned.
func retireWorkers(s *cache.Store) {
	_ = asOwner(s, func() error { return s.Disk.Trash(layout.Warm) }) // they also leave when they see the new pc-config
}

// ask has the builder try some pages, and returns what it says.
func ask(s *cache.Store, flag string) (string, error) {
	command := s.Owner().Command(s.Program(layout.Builder), flag, strings.Join(trialPages(s), " "))
	command.Env = tasks.Environment()
	output, err := command.Output()
	return strings.TrimSpace(string(output)), err
}

// planTrials finds the settings that only a render can show, and adds them to pc-config.
func (in *installation) planTrials() {
	s := in.store
	in.add("see how the wiki renders, in a new process and in a warm one", func() (err error) {
		retireWorkers(s)
		s.DirectHeaders = ""
		if s.Direct {
			s.DirectHeaders, _ = ask(s, layout.TryHeadersFlag) // a broken wiki is reported by the next step
		}
		if s.Warm {
			if s.WarmProblem, err = ask(s, layout.TryWarmthFlag); err != nil {
				s.WarmProblem = fmt.Sprint("they could not be tried: ", err)
			}
		}
		if s.WarmProblem != "" {
			in.note("Warm workers are off, so misses are slower: %s.", s.WarmProblem)
		}
		text, err := s.Format()
		if err != nil {
			return err
		}
		return files.Put(s.Program(layout.Config), in.setting(text))
	}, nil)
}
