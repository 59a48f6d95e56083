package rules

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"twpc/cache/config"
	"twpc/cgi/request"
)

var translated = site{Config: &config.Config{Wiki: config.Wiki{Languages: []string{"en", "de", "pt", "pt-br", "zh-cn", "no"}}}}

func chosen(header string) string {
	choices := translated.Choices()
	if at := slices.IndexFunc(choices, func(l language) bool { return regexp.MustCompile("(?i)" + l.Pattern).MatchString(header) }); at >= 0 {
		return choices[at].Name
	}
	return ""
}

var browsers = map[string]string{
	"": "en", "en-US,en;q=0.5": "en", "de-DE,de;q=0.9,en-US;q=0.8,en;q=0.7": "de", "de,en-US;q=0.7,en;q=0.3": "de", "de-AT": "de",
	"pt-BR,pt;q=0.9": "pt-br", "pt-PT,pt;q=0.9": "pt", "zh-CN,zh;q=0.9": "zh-cn", "de-CH,de;q=0.5,en;q=0.9": "", "fr-FR,de;q=0.9": "", "de;q=0.1,en": "",
}

func TestBrowsersLanguagesAreRecognised(t *testing.T) {
	for header, want := range browsers {
		if got := chosen(header); got != want {
			t.Errorf("%q gives %q", header, got)
		}
	}
}

func FuzzTheRulesChooseAsTheReaderDoes(f *testing.F) {
	for header := range browsers {
		f.Add(header)
	}
	f.Fuzz(func(t *testing.T, header string) {
		// Go folds some other letters into ASCII ones, and the servers do not.
		ascii := !strings.ContainsFunc(header, func(c rune) bool { return c > '~' })
		r := request.Request{AcceptLanguage: header}
		if got, want := chosen(header), r.Language(strings.Join(translated.Languages, " ")); ascii && got != "" && got != want {
			t.Errorf("%q gives %q, and the reader takes %q", header, got, want)
		}
	})
}
