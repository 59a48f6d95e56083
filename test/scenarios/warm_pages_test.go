package scenarios

import (
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"twpc/cache/pages"
	"twpc/test/site"
)

// pluginState has, for each plugin that keeps something in memory, a text that sets it and a text that would show it.
// Where a wiki lacks the plugin, both are plain text.
var pluginState = map[string][2]string{
	"Probe":       {`%PROBE{"remember"}%`, `%PROBE{"recall"}%`},
	"SetGet":      {`%SET{"price" value="99"}%`, `%GET{"price" default="ask"}%`},
	"SetVariable": {`%SETVAR{"PRICE" value="99"}%`, `%GETVAR{"PRICE" default="ask"}% %PRICE%`},
	"SpreadSheet": {`%CALC{"$SET(price, 99)"}%`, `[%CALC{"$GET(price)"}%]`},
	"Interwiki":   {`Wikipedia:Cache`, "Shop:Teapot\n   * Set INTERWIKIPLUGIN_RULESTOPIC = Lab.Rules"},
	"Smilies":     {`:-)`, ":-) (teapot)\n   * Set SMILIESPLUGIN_TOPIC = Lab.Faces"},
	"Table":       {"%TABLE{sort=\"on\" initsort=\"1\" initdirection=\"up\"}%\n| *A* |\n| 1 |\n| 2 |", "| *A* |\n| 1 |\n| 2 |"},
	"EditTable":   {"%EDITTABLE{editbutton=\"Alter\"}%\n| 1 |", "%EDITTABLE{}%\n| 1 |"},
	"Twisty":      {`%TWISTY{showlink="Unfold"}%a%ENDTWISTY%`, `%TWISTY%b%ENDTWISTY%`},
	"JQuery":      {`%JQREQUIRE{"tabpane"}% %TABPANE%%TAB{"One"}%a%ENDTAB%%ENDTABPANE%`, `%TABPANE%%TAB{"Two"}%b%ENDTAB%%ENDTABPANE%`},
	"Comment":     {`%COMMENT{button="Shout"}%`, `%COMMENT%`},
	"RenderList":  {"%RENDERLIST{\"org\" focus=\"b\"}%\n   * a\n      * b", "%RENDERLIST{\"org\"}%\n   * c\n      * d"},
	"SlideShow":   {"%SLIDESHOWSTART{template=\"Lab.Part\"}%\n---+ One\n%SLIDESHOWEND%", "%SLIDESHOWSTART%\n---+ Two\n%SLIDESHOWEND%"},
	"Filter":      {`%FORMATLIST{"a,b" format="$1!" unique="on"}%`, `%FORMATLIST{"a,b" unique="on"}%`},
	"DBCache":     {`%DBCALL{"Lab.Part" PRICE="99"}%`, `%DBCALL{"Lab.Part"}% %PRICE% %DBQUERY{topic="Part" format="$topic"}%`},
	"GridLayout":  {`%BEGINGRID{gutter="5"}%%BEGINCOL{"6"}%a`, `%BEGINGRID%%BEGINCOL{"6"}%b%ENDGRID%`},
	"Calendar":    {`%CALENDAR{year="2001" month="2" weekstartsonmonday="1"}%`, `%CALENDAR{year="2001" month="3"}%`},
}

// Whatever the wiki or its plugins remember must not change a page, or hide what it reads.
func TestWarmPagesEqualColdOnes(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	skipOnTWiki4(t, "cannot be kept warm")
	all := topics{
		"Lab/Includes": `%INCLUDE{"Part"}% %SEARCH{"text"}%`, "Lab/Warmth": `made %PROBE{"warmth"}%`,
		"Lab/Rules": "| Shop | http://shop.invalid/ | Buy $page |", "Lab/Faces": `| <nop>(teapot) | %ATTACHURL%/teapot.gif | "tea" |`,
	}
	names := []string{"Lab/Includes"}
	for plugin, texts := range pluginState {
		all["Lab/Sets"+plugin], all["Lab/Shows"+plugin] = texts[0], texts[1]
		names = append(names, "Lab/Sets"+plugin, "Lab/Shows"+plugin)
	}
	// With random numbers and the order of Perl's hashes fixed, a page can be compared with itself.
	w := start(t, setup{
		topics: all, settings: []string{"$cfg{Probe}{Steady} = 1;"},
		serving: site.Serving{Extra: "SetEnv PERL_HASH_SEED 0\nSetEnv PERL_PERTURB_KEYS 0"},
	})
	if everything {
		paths, _ := filepath.Glob(w.Path("data/[A-Z]*/*.txt"))
		rand.New(rand.NewPCG(uint64(numberFrom("TWPC_SEED", 1)), 0)).Shuffle(len(paths), func(i, j int) { paths[i], paths[j] = paths[j], paths[i] })
		for _, path := range paths[:min(len(paths), 200)] {
			if name := strings.TrimSuffix(strings.TrimPrefix(path, w.Path("data")+"/"), ".txt"); !strings.HasPrefix(name, "Lab/") {
				names = append(names, name)
			}
		}
	}
	type result struct{ words, dependencies []string }
	buildAll := func(names []string) map[string]result {
		results := map[string]result{}
		for _, name := range names {
			w.get(name)
			e, _, _ := w.store().Pages.Read(pages.Key{Page: name}, ".tx", pages.Dynamic, pages.Uncacheable)
			shown := tag.ReplaceAllString(unseen.ReplaceAllString(volatile.ReplaceAllString(linkTarget.ReplaceAllString(e.Body, "> $1 <"), ""), " "), " ")
			results[name] = result{strings.Fields(shown), w.store().Pages.Dependencies(name)}
		}
		return results
	}
	// A page's very first render may leave a file that later ones read instead, so one round goes first. It also teaches the workers.
	buildAll(names)
	w.admin("clear")
	w.awaitWorkers()
	w.get("Lab/Warmth").has("made warm")
	warm := buildAll(names)
	w.install("--warm=off")
	for name, cold := range buildAll(names) {
		got := warm[name]
		if hidden := slices.DeleteFunc(cold.dependencies, func(d string) bool { return slices.Contains(got.dependencies, d) }); len(hidden) > 0 {
			t.Errorf("%s does not read %q", name, hidden)
		}
		if len(cold.words) == 0 || !slices.Equal(got.words, cold.words) {
			at := 0
			for at < min(len(got.words), len(cold.words)) && got.words[at] == cold.words[at] {
				at++
			}
			t.Errorf("%s has %.150q for %.150q", name, strings.Join(got.words[at:], " "), strings.Join(cold.words[at:], " "))
		}
	}
}

// linkTarget finds what the rules of Interwiki and Smilies put inside tags.
var linkTarget = regexp.MustCompile(`(shop\.invalid/\w+|teapot\.gif)`)
