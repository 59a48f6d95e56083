package webserver

import (
	"slices"
	"strings"
)

// apacheSimulation simulates how Apache reads a configuration, to learn which lines depend on which module.
// Apache cannot be asked that, least of all about a configuration that has not been written yet.
type apacheSimulation struct {
	*apacheReader
	setup *Setup
	// loaded has the directive that loaded each module, or an empty one if it is built in.
	loaded  map[string]*directive
	defined map[string]bool
	// live lists the directives whose conditions hold, in order.
	live   []*directive
	uses   []use
	byKey  map[useKey]use
	counts map[string]int
}

// useKey identifies a use across two versions of the configuration, although twpc's lines may have shifted it.
type useKey struct {
	inFile string
	number int
}

// use is a directive of the site's that needs a module, or a condition that asks for one.
type use struct {
	useKey
	*directive
	module string
	// isLive is true if the conditions around the directive hold, and wasLoaded if the module was loaded before it.
	isLive, wasLoaded, isForCGI bool
}

// simulateApache simulates a start with the configuration on disk, in which the given texts replace their files.
func (s *Setup) simulateApache(texts map[string]string) *apacheSimulation {
	r := s.readApache(func(path string) (real, text string) {
		if text, isChanged := texts[realPath(path)]; isChanged {
			return realPath(path), text
		}
		return readText(path)
	})
	s.readRest(r)
	a := &apacheSimulation{apacheReader: r, setup: s, loaded: map[string]*directive{}, defined: map[string]bool{}, byKey: map[useKey]use{}, counts: map[string]int{}}
	if report := s.report(); report != nil {
		for module, isBuiltIn := range report.isBuiltIn {
			if isBuiltIn {
				a.loaded[module] = new(directive)
			}
		}
	}
	for i, arg := range s.args[:max(len(s.args)-1, 0)] {
		a.defined[s.args[i+1]] = a.defined[s.args[i+1]] || arg == "-D"
	}
	a.run(r.top, true)
	return a
}

func (a *apacheSimulation) run(block *directive, isLive bool) {
	for _, d := range block.children {
		a.noteUses(d, isLive)
		if isLive {
			a.live = append(a.live, d)
		}
		switch {
		case !isLive || len(d.args) == 0:
		case d.name == "loadmodule" && len(d.args) == 2:
			a.load(d)
		case d.name == "define" || d.name == "undefine":
			a.defined[d.args[0]] = d.name == "define"
		}
		a.run(d, isLive && a.holds(d))
	}
}

// load records a LoadModule line. For the site's own lines it follows Apache's report, since they may be under a condition that holds cannot judge.
func (a *apacheSimulation) load(d *directive) {
	module := moduleName(d.args[0])
	if report := a.setup.report(); report != nil && !a.setup.isOwn(d.file) {
		if _, isLoaded := report.isBuiltIn[module]; !isLoaded {
			return
		}
	}
	if a.loaded[module] == nil {
		a.loaded[module] = d
	}
}

// holds reports whether a block's condition is true. So it is for a block that has no condition, or one that cannot be judged.
func (a *apacheSimulation) holds(d *directive) bool {
	subject, isNegated := strings.CutPrefix(strings.Join(d.args, ""), "!")
	switch d.name {
	case "ifmodule":
		return (a.loaded[moduleName(subject)] != nil) != isNegated
	case "ifdefine":
		return a.defined[subject] != isNegated
	case "iffile":
		return exists(absolute(a.root, subject)) != isNegated
	}
	return true
}

// moduleName turns both mod_rewrite.c and rewrite_module into rewrite.
func moduleName(spelling string) string {
	name := strings.TrimSuffix(strings.TrimSuffix(strings.TrimPrefix(spelling, "mod_"), ".c"), "_module")
	if slices.Contains([]string{"event", "prefork", "worker"}, name) {
		return "mpm_" + name
	}
	return name
}

// directivesOf has the directives of each module that twpc may load.
var directivesOf = map[string][]string{
	"actions":  {"action", "script"},
	"alias":    {"alias", "aliasmatch", "aliaspreservepath", "redirect", "redirectmatch", "redirectpermanent", "redirectrelative", "redirecttemp", "scriptalias", "scriptaliasmatch"},
	"cgi":      {"cgiscripttimeout", "scriptlog", "scriptlogbuffer", "scriptloglength"},
	"cgid":     {"cgidscripttimeout", "scriptlog", "scriptlogbuffer", "scriptloglength", "scriptsock"},
	"headers":  {"header", "requestheader"},
	"rewrite":  {"rewritebase", "rewritecond", "rewriteengine", "rewritemap", "rewriteoptions", "rewriterule"},
	"setenvif": {"browsermatch", "browsermatchnocase", "setenvif", "setenvifexpr", "setenvifnocase"},
}

func (a *apacheSimulation) noteUses(d *directive, isLive bool) {
	if a.setup.isOwn(d.file) {
		return
	}
	note := func(module string, isForCGI bool) {
		a.counts[d.file+" "+module]++
		u := use{useKey{d.file + " " + module, a.counts[d.file+" "+module]}, d, module, isLive, a.loaded[module] != nil, isForCGI}
		a.uses, a.byKey[u.useKey] = append(a.uses, u), u
	}
	subject := strings.TrimPrefix(strings.Join(d.args, ""), "!")
	runsScripts := strings.HasPrefix(d.name, "scriptalias") || named("sethandler", "addhandler")(d) && slices.Contains(d.args, "cgi-script")
	for module, names := range directivesOf {
		switch {
		case d.name == "ifmodule" && moduleName(subject) == module && doesMoreThanLoad(d, module),
			d.name == "ifdirective" && slices.Contains(names, strings.ToLower(subject)), slices.Contains(names, d.name):
			note(module, false)
		case runsScripts && strings.HasPrefix(module, "cgi"):
			note(module, true)
		}
	}
}

// doesMoreThanLoad is false for an empty condition, and for one that only loads the module if it is missing.
func doesMoreThanLoad(condition *directive, module string) bool {
	return condition.find(func(d *directive) bool {
		return d.name != "iffile" && (d.name != "loadmodule" || len(d.args) == 0 || moduleName(d.args[0]) != module)
	}) != nil
}

// hasModule reports whether the module of a use is loaded in time. Apache judges a condition as it reads it, and other lines once it has read them all.
func (a *apacheSimulation) hasModule(u use) bool {
	if strings.HasPrefix(u.name, "if") {
		return u.wasLoaded
	}
	return a.loaded[u.module] != nil
}
