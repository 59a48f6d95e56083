package scenarios

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"twpc/test/site"
)

// wantProblem expects --check to fail, and to say these things.
func (w *wiki) wantProblem(texts ...string) {
	w.t.Helper()
	output, err := w.Install("--check")
	if contains(w.t, output, texts...); err == nil {
		w.t.Fatalf("--check succeeded:\n%s", output)
	}
}

// selfSigned returns Apache's lines for TLS with a certificate that nothing trusts.
func (w *wiki) selfSigned() string {
	donor := httptest.NewTLSServer(nil)
	defer donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	path := filepath.Join(w.Dir, "server.pem")
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	w.must(errors.Join(err, os.WriteFile(path, text, 0o600)))
	return site.Module("ssl") + "SSLEngine On\nSSLCertificateFile " + path + "\n"
}

func TestASelfSignedCertificate(t *testing.T) {
	t.Parallel()
	w := start(t, setup{notInstalled: true, server: "none"})
	w.must(w.Configure("$cfg{DefaultUrlHost} = 'https://" + w.Host + "';"))
	w.serve("", apacheWith(w.selfSigned()))
	w.install("--configure-server")
	contains(t, w.installed, "from the cache by itself")
	w.install("--check")
	contains(t, w.installed, "direct serving are in effect")

	w.server.Stop()
	w.serve("", apacheWith(w.selfSigned()+"SSLVerifyClient require\nSSLCACertificateFile "+filepath.Join(w.Dir, "server.pem")))
	w.wantProblem("could not be checked", "client certificate")
}

func TestAFilterThatIsAddedLater(t *testing.T) {
	t.Parallel()
	slowVariant(t)
	w := start(t, setup{install: []string{"--direct"}, serving: site.Serving{Rules: "apache", Extra: site.Module("substitute") + substitute}})
	w.wantProblem("the web server edits pages (addoutputfilterbytype in "+w.server.Dir, "Remedy: ./install -u")

	// The rules that were printed earlier still look for compressed files.
	w.install("-u")
	w.get(page, gzipOK).stored().has("edited text")
	w.awaitIdle()
	w.get(page, "Accept-Encoding: gzip, br").is("hit").has("edited text").header("Content-Encoding", "gzip")
	w.install("--check")

	w.server.Stop()
	w.serve("", apacheWith(site.Module("substitute")+substitute))
	w.install("-u", "--configure-server")
	w.warm(page)
	w.get(page, "Accept-Encoding: gzip, br").is("hit; detail=direct").has("edited text").header("Content-Encoding", "gzip")
	w.install("--check")

	w.server.Stop()
	w.serve("", site.Serving{})
	if w.install("-u"); w.store().ServerEdits {
		t.Error("the finding has outlasted the filter")
	}
}

func TestAFilterInNoConfigurationThatCanBeRead(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	behind := site.FreeAddress()
	w := start(t, setup{serving: site.Serving{Address: behind, Extra: "SetEnv no-gzip 1"}})
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: behind})
	proxy.ModifyResponse = func(r *http.Response) error {
		body, err := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(bytes.Replace(body, []byte("</body>"), []byte("edited text</body>"), 1)))
		r.Header.Del("Content-Length")
		return err
	}
	listener, err := net.Listen("tcp", w.Host)
	w.must(err)
	front := &httptest.Server{Listener: listener, Config: &http.Server{Handler: proxy}}
	front.Start()
	defer front.Close()

	w.wantProblem("the web server edits pages", `into "edited text`)
	w.install("-u")
	contains(t, w.installed, "The web server edits pages")
	w.get(page, gzipOK).stored().has("edited text")
	w.get(page, gzipOK).is("hit").has("edited text")
	w.install("--check")
}

func TestCheckComparesHeadersAndBodiesForEachHost(t *testing.T) {
	t.Parallel()
	slowVariant(t)
	w := start(t, setup{install: []string{"--direct", "--host=" + secondHost}, server: "none"})
	counting, err := w.Rules("apache-count") // without it, each --check waits for a count
	w.must(err)
	serve := func(second string) {
		w.serve("", site.Serving{Rules: "apache", Extra: counting + site.Module("substitute") + site.Module("unique_id") + "Header set X-Request %{UNIQUE_ID}e\n" +
			inside("VirtualHost", "*", "{rules}\nServerName 127.0.0.1") + inside("VirtualHost", "*", "{rules}\nServerName "+secondHost+"\n"+second)})
	}
	// A site's rewrite rules do not run for the file of a direct hit, so that lacks their variables.
	const variable = "RewriteRule ^ - [E=TONE:dark]\n"
	serve(variable + "Header set X-Site plain\nHeader set X-Site %{TONE}e env=TONE")
	w.wantProblem("for "+secondHost+"/bin/view/", `X-Site is "dark", but under twpc's rules it is "plain"`)
	w.server.Stop()

	serve(variable + "FilterProvider tone SUBSTITUTE \"-n reqenv('TONE')\"\nFilterChain tone\nSubstitute s/<html/<dark/")
	w.install("-u")
	w.wantProblem("for "+secondHost+"/bin/view/", `the page has "dark`)
	w.server.Stop()

	serve("Header set X-Site plain")
	w.install("--check")
	contains(t, w.installed, "at "+w.Host, "at "+secondHost)
}

func TestAFilterInHtaccessWithoutRoot(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	needRoot(t)
	w := start(t, setup{notInstalled: true, serving: apacheWith(site.Module("actions") + site.Module("substitute") + inside("Directory", "{root}/bin", "AllowOverride FileInfo"))})
	w.must(w.Put("bin/.htaccess", substitute))
	contains(t, w.installer(w.Owner, "--no-cron", "--configure-server"), "addoutputfilterbytype in "+w.Path("bin/.htaccess"))
	w.warm(page)
	w.get(page, gzipOK).is("hit").has("edited text")
	w.installer(w.Owner, "--no-cron", "--check")
}
