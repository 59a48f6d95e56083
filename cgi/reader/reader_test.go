package reader

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"twpc/cache/config"
	"twpc/cache/entry"
	"twpc/cgi/render"
	"twpc/cgi/request"
)

const hit = "GATEWAY_INTERFACE=CGI/1.1\nREQUEST_METHOD=GET\nPATH_INFO=/Web/Topic\nHTTP_HOST=wiki.example\nREMOTE_ADDR=10.0.0.1\n"

var stored = entry.Entry{Built: 1, Content: "Status: 200 OK\r\nContent-Length: 4\r\n", Shared: "ETag: W/\"a\"\r\n", Body: "page"}

var environments = []string{
	hit, hit + "HTTP_ACCEPT_ENCODING=zstd;q=0.5, gzip\nHTTP_X_FORWARDED_FOR=::1, 10.0.0.2\nQUERY_STRING=utm_a=1;utm_b\nHTTP_COOKIE=a=b; c",
	hit + "HTTP_IF_NONE_MATCH=\"a\"", hit + "HTTP_IF_MODIFIED_SINCE=Sun Nov  6 08:49:37 1994\nSERVER_ADDR=::ffff:1.2.3.4", hit + "PATH_INFO=/Web.Topic",
}

// installation returns a script folder, and the path of its one page.
func installation(t testing.TB) (bin, page string) {
	inTests, bin = true, t.TempDir()
	c := config.Config{
		Wiki:    config.Wiki{Root: bin, Bin: bin, Scheme: "http", Hosts: []string{"wiki.example"}, HomeTopic: "WebHome"},
		Options: config.Options{TrustedProxies: []string{"10.0.0.0/8"}, IgnoreParams: []string{"utm_*"}, Edges: []string{"x"}, EdgeSeconds: 60},
	}
	text, err := c.Format()
	page = filepath.Join(bin, "cache/Web/Topic.tx")
	if err = errors.Join(err, os.MkdirAll(filepath.Dir(page), 0o755), os.Mkdir(bin+"/spool", 0o755), os.WriteFile(page, stored.Encode(), 0o644),
		os.WriteFile(bin+"/pc-config", []byte(text), 0o644), os.WriteFile(bin+"/pcbd", []byte("#!/bin/sh\n"), 0o755)); err != nil {
		t.Fatal(err)
	}
	return bin, page
}

func serveTo(out *os.File, folder string, environ []string) bool {
	var r request.Request
	var s settings
	for _, variable := range environ {
		r.Set(variable)
	}
	loaded := s.load(&static, folder)
	class := s.classify(&r, "view")
	return loaded && serve(&static, &s, &r, &class, int(out.Fd()))
}

func TestAHitAllocatesNothing(t *testing.T) {
	large := stored
	large.Body = strings.Repeat("x", zeroCopyFrom)
	wantNoAllocation(t, large.Encode(), "")
	wantNoAllocation(t, large.EncodeHead(".tx"), large.Body)
}

func wantNoAllocation(t *testing.T, file []byte, body string) {
	bin, page := installation(t)
	if err := errors.Join(os.WriteFile(page, file, 0o644), os.WriteFile(page+"-body", []byte(body), 0o644)); err != nil {
		t.Fatal(err)
	}
	out, _ := os.Create(bin + "/out")
	defer out.Close()
	for _, environment := range environments {
		environ, folder := strings.Split(environment, "\n"), bin+"/"
		if n := testing.AllocsPerRun(5, func() {
			if !serveTo(out, folder, environ) {
				t.Fatalf("%q is no hit", environ)
			}
		}); n != 0 {
			t.Errorf("%q makes %v allocations", environ, n)
		}
	}
}

func TestTheReaderImportsNothingHeavy(t *testing.T) {
	command := exec.Command("go", "list", "-deps", "twpc/cmd/pccr")
	output, err := command.Output()
	for _, name := range strings.Fields(string(output)) {
		if slices.Contains([]string{"net", "fmt", "regexp", "reflect"}, name) || strings.Contains(name, "compress") {
			t.Errorf("it imports %s", name)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
}

// Whatever it is given, the reader sends a whole reply or nothing, and both builds agree with the function.
func FuzzReader(f *testing.F) {
	for _, environment := range environments {
		f.Add(environment, stored.Encode(), "")
	}
	f.Add(hit, stored.Encode()[:130], "")
	f.Add(hit, stored.EncodeHead(".tx"), "")
	f.Add(hit, []byte{}, "languages=en fr\nedge-seconds=x\nroot="+strings.Repeat("/a", 3000))
	f.Add(hit+"PATH_INFO=/"+strings.Repeat("A/", 549)+"B", stored.Encode(), "home-topic=")
	f.Add(hit+"PATH_INFO=/../Web/Topic", stored.Encode(), "")
	bin, page := installation(f)
	if err := os.WriteFile(page+"-body", []byte(stored.Body), 0o644); err != nil {
		f.Fatal(err)
	}
	configuration, _ := os.ReadFile(bin + "/pc-config")
	builds := []string{"-ldflags=", "-ldflags=-E twpc/cgi/reader/early.entry"}
	for i, flags := range builds {
		builds[i] = filepath.Join(bin, "build"+strconv.Itoa(i))
		if output, err := exec.Command("go", "build", flags, "-o", builds[i], "twpc/cmd/pccr").CombinedOutput(); err != nil {
			f.Fatalf("%v: %s", err, output)
		}
	}
	f.Fuzz(func(t *testing.T, environment string, file []byte, moreSettings string) {
		text := string(configuration) + moreSettings
		if strings.Contains(environment+text, "\x00") || len(environment) > 50000 || len(text) > 16000 || strings.LastIndex(environment, "GATEWAY_INTERFACE=") != 0 || !strings.HasPrefix(environment, "GATEWAY_INTERFACE=C") {
			t.Skip()
		}
		out, err := os.Create(bin + "/out")
		if err = errors.Join(err, os.RemoveAll(bin+"/spool"), os.Mkdir(bin+"/spool", 0o755), os.WriteFile(page, file, 0o644), os.WriteFile(bin+"/pc-config", []byte(text), 0o644)); err != nil {
			t.Fatal(err)
		}
		defer out.Close()
		// A server names no variable twice; this keeps the last of each.
		environ := (&exec.Cmd{Env: strings.Split(environment, "\n")}).Environ()
		served := serveTo(out, bin+"/", environ)
		want, _ := os.ReadFile(out.Name())
		if reply, err := render.Parse(string(want)); served != (err == nil) || served && reply.Body != "" && reply.Body != stored.Body {
			t.Fatalf("served is %v, and the output %q", served, want)
		}
		for _, build := range builds {
			command := exec.Command(build)
			command.Args[0], command.Env = bin+"/view", environ
			if got, err := command.Output(); err != nil || string(got) != string(want) {
				t.Fatalf("%s: %v: %q, want %q", build, err, got, want)
			}
		}
	})
}

// No process is started here, and the entry is given a right checksum, so this gets much further in the same time.
func FuzzWhatIsInAnEntry(f *testing.F) {
	for _, environment := range environments {
		f.Add(environment, stored.Content, stored.Shared, stored.Body, int64(1), int64(0))
	}
	f.Add(hit+"HTTP_IF_NONE_MATCH=*", "Status: 200", "ETag: ", "", int64(-1), int64(1<<62))
	bin, page := installation(f)
	f.Fuzz(func(t *testing.T, environment, content, shared, body string, built, expires int64) {
		e := entry.Entry{Built: built, Expires: expires, Content: content, Shared: shared, Body: body}
		out, err := os.Create(bin + "/out")
		if err = errors.Join(err, os.WriteFile(page, e.Encode(), 0o644)); err != nil {
			t.Fatal(err)
		}
		defer out.Close()
		served := serveTo(out, bin+"/", strings.Split(environment, "\n"))
		sent, _ := os.ReadFile(out.Name())
		if served != (len(sent) > 0) || served && !strings.HasSuffix(string(sent), "\r\n") && !strings.HasSuffix(string(sent), content+shared+"\r\n"+body) {
			t.Fatalf("served is %v, and the output %q", served, sent)
		}
	})
}
