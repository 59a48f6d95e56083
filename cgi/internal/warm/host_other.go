//go:build !linux

package warm

import (
	"errors"
	"os"
	"path/filepath"
)

func inheritedLimits() []uint64 { return nil }

func countsTime() bool { return false }

func hostAllows() error { return errors.New("they need Linux") }

func niceness() int { return 0 }

func shortPath(folder *os.File, name string) string { return filepath.Join(folder.Name(), name) }
