package installer

import (
	"cmp"
	"fmt"
	"os"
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

// warmthProblem returns why workers cannot be used, or "".
func warmthProblem(s *cache.Store) string {
	command := s.Owner().Command(s.Program(layout.Builder), layout.TryWarmthFlag, strings.Join(trialPages(s), " "))
	command.Env, command.Stderr = tasks.Environment(), os.Stderr
	output, err := command.Output()
	if err != nil {
		return cmp.Or(strings.TrimSpace(string(output)), fmt.Sprint("they could not be tried: ", err))
	}
	return strings.TrimSpace(string(output))
}

func (in *installation) planWarmth() {
	s := in.store
	description := "retire any warm workers"
	if s.Warm {
		description = "compare a warm render with a cold one"
	}
	in.add(description, func() error {
		if retireWorkers(s); !s.Warm {
			return nil
		}
		if s.WarmProblem = warmthProblem(s); s.WarmProblem == "" {
			return nil
		}
		in.note("Warm workers are off, so misses are slower: %s.", s.WarmProblem)
		text, err := s.Format()
		if err != nil {
			return err
		}
		return files.Put(s.Program(layout.Config), in.setting(text))
	}, nil)
}
