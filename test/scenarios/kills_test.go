package scenarios

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"twpc/cache/account"
	"twpc/test/site"
)

// killAtEachStep runs a program again and again, killing it at its first
// change to the disk, then at its second, and so on until it finishes.
func (w *wiki) killAtEachStep(prepare func() *exec.Cmd, check func()) {
	const mostSteps = 400
	for step := 1; step < mostSteps; step++ {
		killed, err := site.RunUntilChange(prepare(), step)
		if w.must(err); !killed {
			if step < 4 {
				w.t.Fatalf("it finished in %d steps", step)
			}
			return
		}
		w.t.Logf("killed at step %d", step)
		check()
	}
	w.t.Fatal("it never finished")
}

func TestNothingPartialIsStored(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"--max-page=200K"}, topics: topics{page: `whole %PROBE{"fault"}% %PROBE{"hold"}% text`}})
	whole := func() {
		t.Helper()
		w.get(page).code(200).has("whole", "</html>")
		w.get(page).hit()
		w.admin("clear")
	}
	for _, fault := range []string{"half", "crash"} {
		w.fault(fault)
		w.get(page).code(502).lacks("half a page")
		w.fault("")
		w.admin("action=topics;topiclist=Lab.Page")
		whole()
	}

	w.hold()
	impatient, err := net.Dial("tcp", w.Host)
	w.must(err)
	_, err = fmt.Fprintf(impatient, "GET %s HTTP/1.1\r\nHost: %s\r\n\r\n", w.View(page), w.Host)
	w.awaitHeld(1)
	w.must(errors.Join(err, impatient.Close()))
	w.release()
	whole()

	// The builder is killed under its waiters, one of whom takes over.
	w.hold()
	first := w.CGI("view", "/"+page)
	w.must(first.Start())
	orphan := w.awaitHeld(1)[0]
	waiters := w.send(5, same(page))
	w.await("all are waiting", func() bool { return w.requests() >= 6 })
	w.must(first.Process.Kill())
	_ = first.Wait()
	w.awaitHeld(2)
	w.await("the orphaned render has ended", func() bool { return !slices.Contains(w.processes("vief"), orphan) })
	w.release()
	for _, r := range waiters.wait() {
		r.code(200).has("whole", "</html>")
	}
}

func TestKillTheBuilderAtEachStep(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	w := start(t, setup{install: []string{"--max-renders=1", "--direct", "-t0"}, serving: site.Serving{Rules: "apache"}, topics: topics{page: `%INCLUDE{"Part"}%`}})
	round := 0
	w.killAtEachStep(func() *exec.Cmd {
		w.admin("clear")
		return w.CGI("view", "/"+page)
	}, func() {
		round++
		w.get(page, gzipOK).code(200).has("part text", "</html>")
		w.save("Lab/Part", fmt.Sprint("part text ", round))
		w.get(page, gzipOK).has(fmt.Sprint("part text ", round))
		w.get(page).has(fmt.Sprint("part text ", round))
	})
}

func TestKillTheCleanerAtEachStep(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	for _, mode := range []string{"exact", "all"} {
		t.Run(mode, func(t *testing.T) {
			w := start(t, setup{install: []string{"--invalidate=" + mode, "--direct"}, serving: site.Serving{Rules: "apache"}})
			round := 0
			w.killAtEachStep(func() *exec.Cmd {
				round++
				w.warm(page, "Lab/Other")
				w.save(page, fmt.Sprint("edit ", round))
				return w.tool(w.Owner, "pccl", "-s")
			}, func() {
				w.get("Lab/Other").code(200)
				w.idle(time.Hour)
				w.run("pccl")
				w.get(page).has(fmt.Sprint("edit ", round))
				w.get(page, gzipOK).has(fmt.Sprint("edit ", round))
			})
		})
	}
}

func TestKillAWithdrawalAtEachStep(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	w := start(t, setup{topics: topics{page: `%INCLUDE{"Part"}%`}})
	w.killAtEachStep(func() *exec.Cmd {
		w.must(w.PutTopic("Lab/Part", "PRIVATE"))
		w.publish()
		w.get(page).has("PRIVATE")
		w.must(w.PutTopic("Lab/Part", "PRIVATE"+protection))
		report := w.tool(w.Owner, "pccl", "--notify")
		report.Stdin = strings.NewReader("topic Lab/Part 0 1 PRIVATE\nend\n")
		return report
	}, func() {
		w.run("pccl")
		w.get(page).code(200).lacks("PRIVATE")
	})
}

func TestKillTheInstallerAtEachStep(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	for _, killed := range []string{"install", "uninstall"} {
		t.Run(killed, func(t *testing.T) {
			t.Parallel()
			w := start(t, setup{notInstalled: true})
			before, round := snapshot(t, w.Root), 0
			w.killAtEachStep(func() *exec.Cmd {
				if killed == "uninstall" {
					w.install()
				}
				return w.Installer(account.Self(), killed, "--no-cron")
			}, func() {
				w.get(page).code(200).has("first text")
				if round++; round%2 == 0 {
					w.install()
					w.get(page).stored()
				}
				w.install("uninstall", "-p")
				for _, name := range files(w.Path("working/tmp")) {
					w.must(os.Remove(w.Path("working/tmp", name)))
				}
				w.wantUnchanged(before)
			})
		})
	}
}
