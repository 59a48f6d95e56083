package inspect

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cache/wiki"
)

func isTrue(perlValue string) bool { return perlValue != "" && perlValue != "0" }

func describe(bin string, f map[string]string, extraHosts []string) (*Site, error) {
	path := func(name string) string {
		if f[name] == "" || filepath.IsAbs(f[name]) {
			return strings.TrimSuffix(f[name], "/")
		}
		return filepath.Join(bin, f[name])
	}
	for _, name := range []string{"DataDir", "WorkingDir"} {
		if info, err := os.Stat(path(name)); err != nil || !info.IsDir() {
			return nil, fmt.Errorf("{%s} in %s is %q, which is no folder that can be opened; correct it with the wiki's configure", name, f["site"], f[name])
		}
	}
	if isTrue(f["MultipleDisks"]) || isTrue(f["mdrepo"]) {
		return nil, fmt.Errorf("%s turns on {MultipleDisks} or {Mdrepo}. They keep webs, or who may administer them, outside {DataDir}, "+
			"where twpc would not see them change; turn them off, or run this wiki without twpc", f["site"])
	}
	page := func(name string) string { return strings.ReplaceAll(name, ".", "/") }
	s := &Site{PluginEnabled: isTrue(f["pluginEnabled"]), Store: f["store"][strings.LastIndexByte(f["store"], ':')+1:], Wiki: config.Wiki{
		Engine: f["engine"], Release: f["release"], Bin: bin, Lib: f["lib"], SiteConfig: f["site"],
		Data: filepath.Clean(path("DataDir")), Templates: path("TemplateDir"), Locales: path("LocalesDir"),
		Root:   filepath.Join(path("WorkingDir"), "public_cache"),
		Suffix: f["ScriptSuffix"], ScriptURL: strings.TrimSuffix(f["ScriptUrlPath"], "/"), Pub: path("PubDir"),
		Charset: cmp.Or(f["charset"], "iso-8859-1"), Languages: strings.Fields(f["languages"]),
		HomeWeb: page(cmp.Or(f["HomeWebName"], f["UsersWebName"])), HomeTopic: f["HomeTopicName"],
		SystemWeb: f["SystemWebName"], UsersWeb: f["UsersWebName"], WebPrefs: f["WebPrefsTopicName"],
		SitePrefs: []string{f["SystemWebName"] + "/" + f["SitePrefsTopicName"]}, Guest: f["DefaultUserLogin"], Passwords: path("passwords"),
	}}
	if local := page(f["LocalSitePreferences"]); strings.Contains(local, "/") {
		s.SitePrefs = append(s.SitePrefs, local)
	} else if local != "" {
		s.SitePrefs = append(s.SitePrefs, s.UsersWeb+"/"+local)
	}
	s.NameCharset = s.Charset
	if isTrue(f["unicode"]) {
		s.Charset, s.NameCharset, s.PathsByDisk = "utf-8", cmp.Or(f["storeEncoding"], "utf-8"), true
	}
	s.ViewURL = s.Script(layout.View)
	if short, set := f["viewUrl"]; set {
		s.ViewURL = strings.TrimSuffix(short, "/")
	}
	err := s.findHosts(f["DefaultUrlHost"], append(wiki.SplitList(f["PermittedRedirectHostUrls"]), extraHosts...))
	s.findPubURL(f["PubUrlPath"])
	s.findHomePage(page(f["siteDefault"]), strings.Fields(f["homeByHost"]))
	s.findLogs(f, path)
	return s, err
}

// plainPath matches a URL path that reads the same in a request, on disk and in server rules.
var plainPath = regexp.MustCompile(`^(/[\w~-][\w.~-]*)+$`)

// findPubURL sets PubURL, if the setting is a plain path on one of the wiki's own hosts.
func (s *Site) findPubURL(setting string) {
	parsed, err := url.Parse(strings.TrimSuffix(setting, "/"))
	if err != nil || !plainPath.MatchString(parsed.Path) {
		return
	}
	if _, host, _ := ParseHost(setting); parsed.Host == "" || slices.Contains(s.Hosts, host) {
		s.PubURL = parsed.Path
	}
}

// findHomePage sets HomePage as Foswiki's HomePagePlugin would. It stays empty if the plugin gives the wiki's hosts home pages of their own.
func (s *Site) findHomePage(siteDefault string, mappedHosts []string) {
	switch {
	case slices.ContainsFunc(mappedHosts, func(mapped string) bool {
		_, host, _ := ParseHost(mapped)
		return slices.Contains(s.Hosts, host)
	}):
	case siteDefault == "":
		s.HomePage = s.HomeWeb + "/" + s.HomeTopic
	case wiki.Tree{Wiki: &s.Wiki}.HasWeb(siteDefault):
		s.HomePage = siteDefault + "/" + s.HomeTopic
	case strings.Contains(siteDefault, "/"):
		s.HomePage = siteDefault
	}
}

func (s *Site) findLogs(f map[string]string, path func(string) string) {
	switch {
	case s.Engine == "TWiki":
		s.ViewLog, s.DateFormat = path("LogFileName"), cmp.Or(f["DefaultDateFormat"], "$day $mon $year")
	case f["LogFileName"] != "" && (strings.HasSuffix(f["logger"], "Compatibility") || f["WarningFileName"] != ""):
		s.ViewLog = path("LogFileName")
	case strings.HasSuffix(f["logger"], "Compatibility"):
		s.ViewLog = path("logDir") + "/log%DATE%.txt"
	case f["logger"] == "" || strings.HasSuffix(f["logger"], "PlainFile"):
		s.ViewLog = path("logDir") + "/events.log"
	}
	s.LogDir = cmp.Or(path("logDir"), s.Data)
	if s.ViewLog != "" {
		s.LogDir = filepath.Dir(s.ViewLog)
	}
	if !isTrue(f["logsViews"]) {
		s.ViewLog = ""
	}
}

var validHost = regexp.MustCompile(`^([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?$`)

// ParseHost returns the scheme and host of a URL or a bare host name, without a default port.
func ParseHost(text string) (scheme, host string, ok bool) {
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	parsed, err := url.Parse(strings.ToLower(text))
	if err != nil {
		return "", "", false
	}
	defaultPort, known := map[string]string{"http": ":80", "https": ":443"}[parsed.Scheme]
	return parsed.Scheme, strings.TrimSuffix(parsed.Host, defaultPort), known && validHost.MatchString(parsed.Host)
}

func (s *Site) findHosts(own string, others []string) error {
	scheme, host, ok := ParseHost(own)
	if !ok {
		return fmt.Errorf("{DefaultUrlHost} in %s is %q; set it to a URL such as https://wiki.example.org", s.SiteConfig, own)
	}
	s.Scheme, s.Hosts = scheme, []string{host}
	for _, other := range others {
		if _, host, ok := ParseHost(other); ok && !slices.Contains(s.Hosts, host) {
			s.Hosts = append(s.Hosts, host)
		}
	}
	return nil
}
