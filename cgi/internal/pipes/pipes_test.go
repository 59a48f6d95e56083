package pipes

import (
	"os"
	"strings"
	"testing"
	"time"
)

func TestAHeldPipeGivesAllThatWasPrintedAfterTheGraceIsOver(t *testing.T) {
	pipe, child, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer child.Close()
	want := strings.Repeat("x", 4000)
	_, _ = child.WriteString(want)
	_ = pipe.SetReadDeadline(time.Now())
	var got strings.Builder
	if Copy(&got, pipe); got.String() != want {
		t.Errorf("got %d bytes", got.Len())
	}
}
