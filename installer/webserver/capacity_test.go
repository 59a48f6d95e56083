package webserver

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"twpc/cache/config"
)

func TestApachesWorkers(t *testing.T) {
	for text, want := range map[string]int64{
		"prefork":                         256,
		"prefork;MaxClients 20":           20,
		"prefork;ServerLimit 1000":        256,
		"prefork;MaxRequestWorkers 300":   256,
		"event":                           400,
		"event;MaxRequestWorkers 160":     150,
		"event;MaxRequestWorkers 10":      25,
		"event;MaxRequestWorkers 1000":    400,
		"worker;ThreadsPerChild 10":       160,
		"event;ThreadsPerChild 100":       384,
		"event;ServerLimit 2":             50,
		"event;MaxRequestWorkers ${NONE}": 0,
		"other;MaxRequestWorkers 20":      0,

		"prefork;MaxRequestWorkers 300;ServerLimit 400":                                                            300,
		"event;ThreadsPerChild 100;ThreadLimit 100":                                                                400,
		"prefork;MaxRequestWorkers 20;Define N 30;MaxRequestWorkers ${N}":                                          30,
		"prefork;<IfModule prefork.c>;MaxClients 20;</IfModule>;<IfModule mpm_event_module>;MaxClients 5":          20,
		"prefork;MaxClients 20;<IfDefine BIG>;MaxClients 90;</IfDefine>":                                           20,
		"prefork;MaxClients 20;<IfVersion < 2.4>;MaxClients 90;</IfVersion>":                                       20,
		"prefork;MaxClients 90;<IfVersion >= 2.4>;MaxClients 20;</IfVersion>":                                      20,
		"prefork;<IfModule !mpm_prefork_module>;MaxClients 5;</IfModule>;<IfDefine !BIG>;MaxClients 9;</IfDefine>": 9,
	} {
		mpm, rest, _ := strings.Cut(text, ";")
		main := filepath.Join(t.TempDir(), "main")
		if err := os.WriteFile(main, fmt.Appendf(nil, "LoadModule mpm_%s_module x.so\n%s\n", mpm, strings.ReplaceAll(rest, ";", "\n")), 0o644); err != nil {
			t.Fatal(err)
		}
		got, err := Traces{}.newSetup(&Running{Config: main}, new(config.Config)).simulateApache(nil).workers()
		if (err != nil) != (want == 0) || err == nil && got != want {
			t.Errorf("%s gives %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestDebiansMainFilesAreFoundWithoutRunningTheServer(t *testing.T) {
	for name, want := range map[string]string{"apache2": "/etc/apache2/apache2.conf", "nginx": "/etc/nginx/nginx.conf"} {
		if !exists("/etc/debian_version") || !exists("/usr/sbin/"+name) {
			t.Skip("needs Debian's " + name)
		}
		r := &Running{Nginx: name == "nginx"}
		if r.takeDefaults(textOfProgram(name)); r.Config != want {
			t.Errorf("%s reads %q", name, r.Config)
		}
	}
}

// systemd and spawn-fcgi make the socket, so fcgiwrap's arguments do not name it.
func TestFcgiwrapsThatAreHandedTheirSocket(t *testing.T) {
	if !exists("/usr/sbin/fcgiwrap") {
		t.Skip("needs fcgiwrap")
	}
	for network, address := range map[string]string{"unix": filepath.Join(t.TempDir(), "socket"), "tcp": "127.0.0.1:0"} {
		listener, err := net.Listen(network, address)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = listener.Close() })
		socket, err := listener.(interface{ File() (*os.File, error) }).File()
		if err != nil {
			t.Fatal(err)
		}
		pass := strings.NewReplacer("tcp:127.0.0.1", "localhost").Replace(network + ":" + listener.Addr().String())
		for want := range int64(3) {
			if got := fcgiwrapChildren(pass, nil); got != want {
				t.Errorf("%s has %d, want %d", pass, got, want)
			}
			// As systemd does, and with the socket also where spawn-fcgi puts it.
			wrap := exec.Command("/bin/sh", "-c", "LISTEN_PID=$$ LISTEN_FDS=1 exec /usr/sbin/fcgiwrap -f")
			wrap.Stdin, wrap.ExtraFiles = socket, []*os.File{socket}
			if err := wrap.Start(); err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _, _ = wrap.Process.Kill(), wrap.Wait() })
			for try := 0; try < 1000 && !strings.HasPrefix(readProc(fmt.Sprint("/proc/", wrap.Process.Pid), "cmdline"), "/usr/sbin/fcgiwrap"); try++ {
				time.Sleep(10 * time.Millisecond)
			}
		}
	}
}

func TestAnUpstreamsServersThatTakeRequests(t *testing.T) {
	top := new(directive)
	parseNginx("", "http { upstream cgi { server unix:/a weight=2; server unix:/b backup; server unix:/c down; server 127.0.0.1:9; } }", top, nil)
	if got := fmt.Sprint(upstreamOf(top, "cgi"), upstreamOf(top, "unix:/d")); got != "[unix:/a 127.0.0.1:9] [unix:/d]" {
		t.Error(got)
	}
}
