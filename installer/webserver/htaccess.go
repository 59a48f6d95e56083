package webserver

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"twpc/installer/files"
)

// served returns the folder that a directive has Apache serve, and at which URL.
func (r *apacheReader) served(d *directive) (url, folder string) {
	switch {
	case d.name == "documentroot" && len(d.args) == 1:
		return "/", absolute(r.root, d.args[0])
	case (d.name == "alias" || d.name == "scriptalias") && len(d.args) == 2:
		return d.args[0], absolute(r.root, d.args[1])
	}
	return "", ""
}

// overrides knows in which folders Apache reads .htaccess files. In doubt, it assumes that Apache reads them.
type overrides struct {
	*apacheReader
	names []string
	// allowed says, for each folder with an AllowOverride of its own, whether that allows anything.
	allowed map[string]bool
}

func (r *apacheReader) overrides() overrides {
	o := overrides{r, []string{".htaccess"}, map[string]bool{}}
	for _, d := range r.top.find(named("accessfilename")) {
		o.names = append(o.names, d.args...)
	}
	for _, d := range r.top.find(named("allowoverride", "allowoverridelist")) {
		if block := d.within("directory"); block != nil && len(block.args) == 1 && len(d.args) > 0 {
			folders, _ := filepath.Glob(filepath.Clean(absolute(r.root, block.args[0])))
			for _, folder := range folders {
				o.allowed[folder] = o.allowed[folder] || !strings.EqualFold(d.args[0], "none")
			}
		}
	}
	o.names = slices.Compact(slices.Sorted(slices.Values(o.names)))
	return o
}

func (o overrides) areRead(folder string) bool {
	for ; ; folder = filepath.Dir(folder) {
		if allowed, isSet := o.allowed[folder]; isSet || folder == filepath.Dir(folder) {
			return allowed
		}
	}
}

// in returns a block for each .htaccess file in one folder. Any user may have written them, so their includes are not followed.
func (o overrides) in(folder string) (blocks []*directive) {
	if !o.areRead(folder) {
		return nil
	}
	for _, name := range o.names {
		path := filepath.Join(folder, name)
		if f, _ := files.ReadThrough(path); f != nil {
			block := &directive{file: path}
			o.parse(path, string(f.Data), block, func(*directive) {})
			blocks = append(blocks, block)
		}
	}
	return blocks
}

// downTo returns the .htaccess files of a folder and of all the folders above it.
func (o overrides) downTo(folder string) []*directive {
	if parent := filepath.Dir(folder); parent != folder {
		return append(o.downTo(parent), o.in(folder)...)
	}
	return o.in(folder)
}

// overridesFor returns the .htaccess files that apply to a folder.
func (r *apacheReader) overridesFor(folder string) []*directive { return r.overrides().downTo(folder) }

// allOverrides returns the .htaccess files of every site. Apache's own test reads none of them.
func (r *apacheReader) allOverrides() (blocks []*directive) {
	o := r.overrides()
	// A folder that allows overrides may be served in ways that name no folder, such as UserDir.
	var roots []string
	for folder, allowed := range o.allowed {
		if allowed && folder != "/" {
			roots = append(roots, folder)
		}
	}
	for _, d := range r.top.find(func(*directive) bool { return true }) {
		if _, folder := r.served(d); folder != "" {
			roots = append(roots, filepath.Clean(folder))
		} else if d.name == "virtualdocumentroot" && len(d.args) == 1 {
			fixed, _, _ := strings.Cut(d.args[0], "%")
			roots = append(roots, filepath.Dir(fixed))
		}
	}
	seen := map[string]bool{}
	var search func(folder string)
	search = func(folder string) {
		if !o.areRead(folder) {
			return
		}
		real, err := files.Resolve(folder)
		if err != nil || seen[real] {
			return
		}
		seen[real] = true
		entries, _ := os.ReadDir(folder)
		if slices.ContainsFunc(entries, func(e os.DirEntry) bool { return slices.Contains(o.names, e.Name()) }) {
			blocks = append(blocks, o.in(folder)...)
		}
		for _, e := range entries {
			if !e.Type().IsRegular() {
				search(filepath.Join(folder, e.Name()))
			}
		}
	}
	for _, root := range slices.Compact(slices.Sorted(slices.Values(roots))) {
		blocks = append(blocks, o.downTo(filepath.Dir(root))...)
		search(root)
	}
	return blocks
}
