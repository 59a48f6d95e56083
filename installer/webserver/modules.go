package webserver

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
)

// loadModules returns the lines that load the modules which the rules need. Unlike a2enmod's links, they go in a file that uninstall removes.
func loadModules(top *directive, root string, forCGI bool) (text string) {
	folder, loaded := "/usr/lib/apache2/modules", ""
	for _, d := range top.find(named("loadmodule")) {
		if len(d.args) == 2 {
			loaded += " " + d.args[0]
			// A module that is not Apache's own may lie anywhere.
			if dir := filepath.Dir(absolute(root, d.args[1])); exists(filepath.Join(dir, "mod_actions.so")) {
				folder = dir
			}
		}
	}
	names := []string{"alias", "actions", "headers", "rewrite", "setenvif"}
	if forCGI && !strings.Contains(loaded, " cgi") {
		names = append(names, map[bool]string{true: "cgi", false: "cgid"}[strings.Contains(loaded, "mpm_prefork")])
	}
	for _, name := range names {
		if file := filepath.Join(folder, "mod_"+name+".so"); exists(file) {
			text += loadModule(name, file)
		}
	}
	return text
}

func loadModule(name, file string) string {
	return fmt.Sprintf("<IfModule !%s_module>\n    LoadModule %[1]s_module \"%s\"\n</IfModule>\n", name, file)
}

// keptMark begins the comment above a module that twpc has handed over to the site.
const keptMark = "# twpc loaded this module"

// keepSitesModules compares the site's use of modules before and after the change. Modules are shared by the whole
// server, so loading one must not activate any of the site's lines, and unloading one must not disable any.
func (s *Setup) keepSitesModules() error {
	texts := maps.Clone(s.Edited)
	for path, text := range s.Own {
		var err error
		if texts[realPath(path)], err = text(); err != nil {
			return err
		}
	}
	before, after := s.simulateApache(nil), s.simulateApache(texts)
	if !maps.EqualFunc(before.loaded, after.loaded, func(_, _ *directive) bool { return true }) {
		for _, block := range before.allOverrides() {
			if realPath(filepath.Dir(block.file)) == realPath(s.wiki.Bin) {
				leaveOutMarks(block, before.texts[block.file])
			}
			before.run(block, true)
			after.run(block, true)
		}
	}
	activated, kept := map[string][]string{}, map[string][]string{}
	for _, u := range before.uses {
		later, isStillThere := after.byKey[u.useKey]
		// The wiki's own lines for CGI are what twpc loads that module for.
		isWikis := u.isForCGI && s.accelerator != "" && s.concernsWiki(u.directive)
		if !isStillThere || isWikis || before.hasModule(u) == after.hasModule(later) {
			continue
		}
		place := fmt.Sprintf("%s:%d: %.60s", u.file, before.lineOf(u.directive), u.text)
		if before.hasModule(u) && u.isLive {
			kept[u.module] = append(kept[u.module], place)
		} else if after.hasModule(later) && later.isLive {
			activated[u.module] = append(activated[u.module], place)
		}
	}
	if len(activated) > 0 {
		return s.refuseToActivate(activated)
	}
	for _, module := range slices.Sorted(maps.Keys(kept)) {
		s.handOver(before, module, kept[module])
	}
	return nil
}

// leaveOutMarks takes twpc's own rules, which the change removes, out of the tree of the wiki's .htaccess.
func leaveOutMarks(block *directive, text string) {
	for _, at := range marksOf(anyID).FindAllStringIndex(text, -1) {
		block.children = slices.DeleteFunc(block.children, func(d *directive) bool { return at[0] <= d.start && d.start < at[1] })
	}
}

func (s *Setup) concernsWiki(d *directive) bool {
	for ; d != nil; d = d.parent {
		if naming(s.wiki.Bin)(d) || d.file != "" && isWithin(realPath(d.file), realPath(filepath.Dir(s.wiki.Bin))) {
			return true
		}
	}
	return false
}

func (s *Setup) refuseToActivate(activated map[string][]string) error {
	modules, lines := slices.Sorted(maps.Keys(activated)), ""
	for _, module := range modules {
		lines += listPlaces(activated[module])
	}
	return fmt.Errorf("twpc's rules need mod_%s. Loading that in %s would change what these lines do:%s\n"+
		"If that is right, enable it yourself (a2enmod %s, or a LoadModule line), reload Apache, and run this again. "+
		"If not, remove those lines, or install without --configure-server", strings.Join(modules, " and mod_"), s, lines, strings.Join(modules, " "))
}

// handOver keeps a module that the site has come to need. It adds a LoadModule line to the site's file, where twpc's file is included now.
func (s *Setup) handOver(now *apacheSimulation, module string, places []string) {
	load := now.loaded[module]
	includes := now.top.find(func(d *directive) bool {
		return strings.HasPrefix(d.name, "include") && len(d.args) == 1 && filepath.Base(d.args[0]) == filepath.Base(load.file)
	})
	if !s.isOwn(load.file) || includes == nil {
		return
	}
	d := includes[0]
	s.insert(d, len(s.without(now.texts[d.file][:d.start])), keptMark+", and has left it because the site uses it.\n"+loadModule(module, load.args[1]))
	s.Notes = append(s.Notes, fmt.Sprintf("mod_%s stays loaded, by new lines in %s. twpc had loaded it, and the site has come to rely on it:%s\n"+
		"You can delete the new lines once you have enabled it yourself (a2enmod %[1]s).", module, d.file, listPlaces(places)))
}

func listPlaces(places []string) string {
	const most = 10
	places = slices.Compact(places)
	if len(places) > most {
		places = append(places[:most], fmt.Sprintf("and %d more", len(places)-most))
	}
	return "\n  " + strings.Join(places, "\n  ")
}
