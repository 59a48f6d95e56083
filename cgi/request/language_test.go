package request

import (
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"
)

const translations = "en da de es fr it nl no pt pt-br ru sv zh-cn"

// perlChooses runs the library that both wikis use.
func perlChooses(t *testing.T, headers []string) []string {
	t.Helper()
	perl := exec.Command("perl", "-MLocale::Maketext", "-le", `@W::ISA = 'Locale::Maketext';
		for (split ' ', shift) { tr/-/_/; @{"W::${_}::ISA"} = 'W'; %{"W::${_}::Lexicon"} = (a => 1) }
		while (<STDIN>) { chomp; %ENV = (REQUEST_METHOD => 'GET', HTTP_ACCEPT_LANGUAGE => $_); print ref(W->get_handle) =~ s/W:://r =~ tr/_/-/r }`, translations)
	perl.Stdin = strings.NewReader(strings.Join(headers, "\n") + "\n")
	output, err := perl.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Fields(string(output))
}

func TestTheLanguageIsTheOneThatTheWikiWouldChoose(t *testing.T) {
	headers := []string{"", "nb-NO", "es-419,de;q=0.5", "fr;q=0", "en-US,de;q=0.8,en;q=0.5", "nb-NO,nb;q=0.9,no;q=0.8,en;q=0.5", "ca", "uk-UA", "*"}
	tags := strings.Fields("en en-US en-GB de DE-ch es es-419 fr-CA fr nb nb-NO nn no pt pt-BR pt-PT zh zh-CN zh-Hans-CN zh-TW ja ca fi is uk he xx *")
	random := rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		var list []string
		for _, weight := range []string{"", ";q=0.9", ";q=0.7", ";q=0.5"}[:1+random.IntN(4)] {
			list = append(list, tags[random.IntN(len(tags))]+weight)
		}
		headers = append(headers, strings.Join(list, ","))
	}
	var given []string
	for _, header := range headers {
		given = append(given, (&Request{AcceptLanguage: header}).Language(translations))
	}
	want, got, unsure := perlChooses(t, headers), perlChooses(t, given), 0
	for i, header := range headers {
		if given[i] == UnsureLanguage {
			unsure++
		} else if got[i] != want[i] {
			t.Errorf("for %q the page is built with %q, and so is in %s; want %s", header, given[i], got[i], want[i])
		}
	}
	if unsure > len(headers)/50 {
		t.Errorf("%d headers were left to the wiki", unsure)
	}
}
