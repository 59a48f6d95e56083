// Package index answers "which pages depend on this?". It may name too many
// pages, never too few: any damage is reported as ErrDamaged.
//
// Each link is one line, "hash-of-dependency target", in the shard that the
// hash selects. What a page shares with the first page built in its web, mostly
// the skin and the preferences, is linked once to a group, and the page to the
// group; so a page costs a few lines and not a hundred.
//
// Callers hold the cache's state lock.
package index

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"twpc/cache/entry"
)

// groupMark begins a target that is a group. No page's name has a control character.
const groupMark = "\x01"

// Index is open for one operation. Changes last only once Save has returned.
type Index struct {
	Table
	dir string
}

// Open reads the index in dir.
func Open(dir string) (*Index, error) {
	ix := &Index{dir: dir}
	return ix, ix.read(dir)
}

// Create starts an empty index in dir, whose parent exists.
func Create(dir string, used int64) (*Index, error) {
	ix := &Index{dir: dir, Table: Table{Used: used}}
	ix.CountDrop()
	if err := os.Mkdir(dir, 0o777); err != nil {
		return nil, err
	}
	return ix, ix.Save()
}

// Save writes the table.
func (ix *Index) Save() error { return ix.write(ix.dir) }

// AddPage links a page of the given web to its dependencies, and saves.
func (ix *Index) AddPage(page, web string, dependencies []string) error {
	dependencies = slices.Compact(slices.Sorted(slices.Values(dependencies)))
	base := ix.base(web, dependencies)
	var shared, own []string
	for _, dependency := range dependencies {
		if _, found := slices.BinarySearch(base, dependency); found {
			shared = append(shared, dependency)
		} else {
			own = append(own, dependency)
		}
	}
	id := hash(strings.Join(shared, "\n"))
	group, marker := groupMark+id, filepath.Join(ix.dir, "group-"+id)
	_, err := os.Lstat(marker)
	isNew := err != nil
	if isNew {
		if err := ix.Add(group, shared); err != nil {
			return err
		}
	}
	if err := ix.Add(page, append(own, group)); err != nil {
		return err
	}
	if err := ix.Save(); err != nil || !isNew {
		return err
	}
	return os.WriteFile(marker, nil, 0o666)
}

// base returns the dependencies of the web's first page. They only decide what is grouped, so losing them costs only space.
func (ix *Index) base(web string, dependencies []string) []string {
	path := filepath.Join(ix.dir, "base-"+hash(web))
	if text, err := os.ReadFile(path); err == nil {
		return strings.Split(string(text), "\n")
	}
	_ = os.WriteFile(path, []byte(strings.Join(dependencies, "\n")), 0o666)
	return dependencies
}

// Add links a target to its dependencies.
func (ix *Index) Add(target string, dependencies []string) error {
	for _, dependency := range dependencies {
		n, line := shardOf(dependency), []byte(hash(dependency)+" "+target+"\n")
		state := &ix.shards[n]
		if err := writeAt(ix.shardPath(n), line, int64(state.length), false); err != nil {
			return err
		}
		state.length += uint32(len(line))
		state.checksum = crc32.Update(state.checksum, crc32.IEEETable, line)
		ix.Used += int64(len(line))
		// Rebuilt pages repeat their lines. Removing the repeats whenever a shard doubles keeps its size
		// in proportion to the cache, at a constant cost a line.
		if state.length > 2*state.compacted+4096 {
			if err := ix.rewrite(n, nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// Dependents maps each target that has one of the dependencies to the first of them that it has.
func (ix *Index) Dependents(dependencies []string) (map[string]string, error) {
	causes, seen := map[string]string{}, map[string]bool{}
	shards := map[int][]byte{}
	var visit func(dependency, cause string) error
	visit = func(dependency, cause string) (err error) {
		if seen[dependency] {
			return nil
		}
		seen[dependency] = true
		n, prefix := shardOf(dependency), []byte(hash(dependency)+" ")
		if shards[n] == nil {
			shards[n], err = ix.readShard(n)
			if err != nil {
				return err
			}
		}
		for line := range bytes.Lines(shards[n]) {
			rest, matches := bytes.CutPrefix(line, prefix)
			if !matches {
				continue
			}
			target := string(rest[:len(rest)-1])
			if strings.HasPrefix(target, groupMark) {
				if err := visit(target, cause); err != nil {
					return err
				}
			} else if causes[target] == "" {
				causes[target] = cause
			}
		}
		return nil
	}
	for _, dependency := range dependencies {
		if err := visit(dependency, dependency); err != nil {
			return nil, err
		}
	}
	return causes, nil
}

// Forget removes the direct links of dependencies whose dependents have all been dropped, and saves.
func (ix *Index) Forget(dependencies []string) error {
	byShard := map[int]map[string]bool{}
	for _, dependency := range dependencies {
		n := shardOf(dependency)
		if byShard[n] == nil {
			byShard[n] = map[string]bool{}
		}
		byShard[n][hash(dependency)] = true
	}
	for n := range byShard {
		if ix.shards[n].length > 0 {
			if err := ix.rewrite(n, byShard[n]); err != nil {
				return err
			}
		}
	}
	return ix.Save()
}

// rewrite writes a shard again without repeated lines, and without the pages that are linked to the hashes in forget.
func (ix *Index) rewrite(n int, forget map[string]bool) error {
	old, err := ix.readShard(n)
	if err != nil {
		return err
	}
	var kept []byte
	seen := map[string]bool{}
	for line := range strings.Lines(string(old)) {
		key, target, _ := strings.Cut(line, " ")
		if !seen[line] && (!forget[key] || strings.HasPrefix(target, groupMark)) {
			seen[line] = true
			kept = append(kept, line...)
		}
	}
	ix.shards[n] = shardState{uint32(len(kept)), crc32.ChecksumIEEE(kept), uint32(len(kept))}
	if len(kept) == len(old) {
		return nil
	}
	return errors.Join(writeAt(ix.shardPath(n), kept, 0, true), ix.Save())
}

func (ix *Index) readShard(n int) ([]byte, error) {
	state := ix.shards[n]
	if state.length == 0 {
		return nil, nil
	}
	file, err := os.ReadFile(ix.shardPath(n))
	// Bytes past the length are from a build that died before it saved.
	if err != nil || len(file) < int(state.length) || crc32.ChecksumIEEE(file[:state.length]) != state.checksum {
		return nil, ErrDamaged
	}
	return file[:state.length], nil
}

func (ix *Index) shardPath(n int) string { return filepath.Join(ix.dir, fmt.Sprintf("%03x", n)) }

func shardOf(dependency string) int { return int(entry.Sum(dependency) % shardCount) }

func hash(s string) string { return fmt.Sprintf("%016x", entry.Sum(s)) }
