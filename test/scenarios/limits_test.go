package scenarios

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"twpc/cache/account"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/installer/options"
)

// capped gives a program 256 MB for data and 20 s of processor time.
func capped(command *exec.Cmd) *exec.Cmd {
	command.Path, command.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -d 262144 && ulimit -t 20 && exec "$0" "$@"`}, command.Args...)
	return command
}

func (w *wiki) capped(command *exec.Cmd) string {
	w.t.Helper()
	output, err := capped(command).Output()
	w.must(err)
	return string(output)
}

func TestJustPastEachLimit(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	w := start(t, setup{install: []string{"--cache-params=say", "--max-page=100K"}})
	view := func(path, want string, environ ...string) {
		t.Helper()
		if output := w.capped(w.CGI("view", path, environ...)); !strings.Contains(output[:min(len(output), 200)], want) {
			t.Errorf("%.40s %.40q: want %s, got %.200q", path, environ, want, output)
		}
	}
	view("/Lab/"+strings.Repeat("A", 1996), "missing-topic")
	view("/Lab/"+strings.Repeat("A", 1997), "unusual-path")
	view("/"+page, "stored", "QUERY_STRING=say="+strings.Repeat("a", 196))
	view("/"+page, "parameters", "QUERY_STRING=say="+strings.Repeat("a", 197))

	for i := 1; i < pages.MaxParameterVariants; i++ {
		view("/"+page, "stored", fmt.Sprint("QUERY_STRING=say=", i))
	}
	view("/"+page, "too-many-variants", "QUERY_STRING=say=more")

	// A feed has no skin around it, so its size is known.
	w.must(w.PutTopic("Feeds/WebPreferences", "   * Set SKIN = rss"))
	for extra, want := range []string{"stored", "too-large"} {
		w.must(w.PutTopic("Feeds/Feed", strings.Repeat("x", 100<<10-1+extra)))
		w.admin("clear")
		view("/Feeds/Feed", want)
	}

	// The kernel allows 128 KB for one variable; twpc sets no limit of its own.
	w.warm(page)
	for name, item := range map[string]string{
		"HTTP_COOKIE": "a=b;", "HTTP_ACCEPT_ENCODING": "x;q=0.5,", "HTTP_ACCEPT_LANGUAGE": "xx,", "HTTP_IF_NONE_MATCH": `"a",`,
		"HTTP_X_FORWARDED_FOR": "::1,", "HTTP_IF_MODIFIED_SINCE": "1 ", "QUERY_STRING": "utm_a=1&",
	} {
		view("/"+page, "twpc; hit", name+"="+strings.Repeat(item, 120<<10/len(item)))
	}

	for body, want := range map[string]string{
		"action=topics&topiclist=" + strings.Repeat("Lab,", 1000): "200", "action=topics&topiclist=" + strings.Repeat("Lab,", 1001): "400",
		"action=status&x=" + strings.Repeat("y", 256<<10-16): "200", "action=status&x=" + strings.Repeat("y", 256<<10-15): "413",
	} {
		post := w.CGI("pcad", "", "REQUEST_METHOD=POST", fmt.Sprint("CONTENT_LENGTH=", len(body)))
		post.Stdin = strings.NewReader(body)
		contains(t, w.capped(post), "Status: "+want)
	}
	if err := w.store().Pages.SetValue("large", strings.Repeat("x", pages.MaxValue+1), "", nil); err == nil || !strings.Contains(err.Error(), "the limit is") {
		t.Errorf("a value past the limit gave %v", err)
	}
}

func TestJustPastTheLimitsOnSettings(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	w := start(t, setup{server: "none"})
	for saved, want := range map[string]string{
		strings.Repeat(" ", options.MaxFile):                       "is installed",
		strings.Repeat(" ", options.MaxFile+1):                     "pc-options is larger than 65536 bytes",
		"--ignore-params=" + strings.Repeat("a", layout.MaxConfig): "shorten the lists",
	} {
		w.must(w.Put("bin/pc-options", saved))
		output, _ := capped(w.Installer(account.Self(), "-u", "--no-cron")).CombinedOutput()
		contains(t, string(output), want)
	}
}

func TestTheSpoolStopsGrowing(t *testing.T) {
	t.Parallel()
	w := start(t, setup{})
	spool := w.cache("spool/at-127.0.0.1")
	w.warm(page)
	w.must(os.Truncate(spool, layout.SpoolLimit))
	w.get(page).hit()
	w.get("Lab/Other").stored()
	if info, err := os.Stat(spool); err != nil || info.Size() != layout.SpoolLimit {
		t.Errorf("the spool grew past its limit: %v %v", info, err)
	}
}
