package render

import (
	"errors"
	"io"
	"strings"
	"testing"
	"time"
)

// slowWriter takes longer for its first write than a script's children are waited for.
type slowWriter struct{ got strings.Builder }

func (w *slowWriter) Write(data []byte) (int, error) {
	if w.got.Len() == 0 {
		time.Sleep(1500 * time.Millisecond)
	}
	return w.got.Write(data)
}

func TestASlowClientGetsTheEndOfTheOutput(t *testing.T) {
	j, client := job(t, "head -c 2000 /dev/zero; sleep 0.1; printf end"), &slowWriter{}
	j.Overflow = func() io.Writer { return client }
	if wantRun(t, j, "", nil); client.got.Len() != 2003 {
		t.Errorf("the client got %d bytes", client.got.Len())
	}
}

func TestAChildThatKeepsPrintingDoesNotKeepTheJob(t *testing.T) {
	j := job(t, "yes &")
	j.Overflow = func() io.Writer { return io.Discard }
	wantRun(t, j, "", nil)
}

func TestOnlyARunWithNoWholeReplyIsADeath(t *testing.T) {
	for script, want := range map[string]int{
		`exit 1`: 1,
		`printf 'Content-Length: 9\n\nhalf'; exit 1`:         1,
		`printf 'Content-Type: a/b\n\nhalf'; kill -KILL $$`:  1,
		`printf 'Content-Length: 5\n\nwhole'; kill -KILL $$`: 0,
		`printf 'Status: 500\n\nan error page'; exit 1`:      0,
		`yes`: 0,
	} {
		j := job(t, script)
		j.Deaths = new(int)
		if _, err := j.Run(); *j.Deaths != want || errors.Is(err, ErrDied) != (want == 1) {
			t.Errorf("%s: %d deaths, and the error %v", script, *j.Deaths, err)
		}
	}
}

func TestASecondDeathIsNotRunAgain(t *testing.T) {
	j := job(t, "printf process")
	j.Deaths, j.Workers = new(1), &fakeWorker{output: goodReply, err: ErrKilled}
	wantRun(t, j, goodReply, ErrDied)
}
