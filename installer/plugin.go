package installer

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"twpc/cache/config"
	"twpc/installer/files"
	pluginhooks "twpc/plugin-hooks"
)

// ourTopic is in a help topic until someone edits it.
const ourTopic = `%META:TOPICINFO{author="twpc"`

var helpTopics = []string{"PublicCacheAddOn.txt", "PublicCachePlugin.txt"}

// pluginFiles maps each of the plugin's installed paths to its text. The adapter, which loads the rest, is last.
func pluginFiles(w *config.Config) (paths []string, texts map[string][]byte) {
	// The 0 makes an older plugin, still loaded in a persistent Perl, report each save at once.
	settings := filepath.Join(w.Lib, "PublicCache", "settings")
	paths, texts = []string{settings}, map[string][]byte{settings: fmt.Appendf(nil, "%s\n%s\n0\n%s\n%s\n", w.Bin, w.Root, w.ID, w.PagesRoot())}
	script := formsScript(w)
	paths = append(paths, script)
	texts[script], _ = pluginhooks.Files.ReadFile("pub/forms.js")
	for _, pattern := range []string{"lib/PublicCache/*", "lib/*.pm", "lib/" + w.Engine + "/Plugins/*"} {
		names, _ := fs.Glob(pluginhooks.Files, pattern)
		for _, name := range names {
			path := filepath.Join(w.Lib, strings.TrimPrefix(name, "lib/"))
			paths = append(paths, path)
			texts[path], _ = pluginhooks.Files.ReadFile(name)
		}
	}
	return paths, texts
}

func formsScript(w *config.Config) string {
	return filepath.Join(w.Pub, w.SystemWeb, "PublicCachePlugin", "forms.js")
}

// formerModules are the files of earlier releases' plugins that this one lacks.
func formerModules(lib string) []string {
	return []string{filepath.Join(lib, "PublicCache", "Inbox.pm"), filepath.Join(lib, "PublicCache", "Socket.pm")}
}

func (in *installation) planPlugin() {
	paths, texts := pluginFiles(in.store.Config)
	for _, path := range paths {
		in.put(path, &files.File{Data: texts[path], Mode: 0o644})
	}
	for _, path := range formerModules(in.store.Lib) {
		in.put(path, nil)
	}
	in.edit(in.site.SiteConfig, func(text string) string {
		if in.site.PluginEnabled && (in.site.Engine == "TWiki" || strings.Contains(text, "Plugins::PublicCachePlugin")) {
			return text
		}
		return enablePlugin(text, in.site.Engine)
	})
}

// planTopics leaves a help topic alone once someone has edited it.
func (in *installation) planTopics(legacy bool) {
	for _, name := range helpTopics {
		path := filepath.Join(in.site.Data, in.site.SystemWeb, name)
		if old := in.read(path); old == nil || strings.HasPrefix(string(old.Data), ourTopic) || legacy && in.read(path+",v") == nil {
			text, _ := pluginhooks.Files.ReadFile("topics/" + name)
			in.put(path, &files.File{Data: text, Mode: 0o666 &^ fs.FileMode(in.store.Umask())})
		}
	}
}
