//go:build !linux

package warm

import (
	"errors"
	"os"
	"path/filepath"
)

const madviseCall = 0

func sandbox() []string { return nil }

func killListener(*os.File) {}

func hostAllows() error { return errors.New("they need Linux") }

func niceness() int { return 0 }

func shortPath(folder *os.File, name string) string { return filepath.Join(folder.Name(), name) }
