package crontab

import (
	"strings"
	"testing"
)

func TestOtherLinesAreUntouched(t *testing.T) {
	for _, cleaner := range []string{"/wiki/bin/pccl", "/my wiki/100%/it's é/pccl"} {
		for _, table := range []string{
			"", "1 * * * * x\n", "no newline", "\ufeffA=\"b\"\r\n# caf\xe9\r\n", "# " + Line(cleaner) + "\n",
			"0 4 * * * /wiki/bin/pccl -s\n", Line("/other"+cleaner) + "\n", "* * * * * echo it's\n",
		} {
			added := Add(table, cleaner)
			if len(added) != len(table)+len(Line(cleaner))+1 || Add(added, cleaner) != added || Remove(added, cleaner) != table {
				t.Errorf("%q becomes %q, and then %q", table, added, Remove(added, cleaner))
			}
		}
	}
}

func TestALineThatAnAdminChangedIsKnown(t *testing.T) {
	const cleaner = "/wiki/bin/pccl"
	for _, table := range []string{strings.Replace(Line(cleaner), "*/3", "*/5", 1) + "\r\n", `* * * * * nice "/wiki/bin/pccl" >/dev/null`} {
		if Add(table, cleaner) != table {
			t.Errorf("%q gets a second line", table)
		}
	}
}

func TestOnlyPlainLinesAreExtracted(t *testing.T) {
	const cleaner = "/wiki/bin/pccl"
	for line, plain := range map[string]bool{
		Line(cleaner): true, "@hourly nice " + cleaner + " -s >/dev/null 2>&1": true,
		"* * * * * " + cleaner + " && /root/backup": false, "* * * * * " + cleaner + " >>/var/log/wiki": false, "* * * * * " + cleaner + "; reboot": false,
	} {
		if extracted, _ := Extract(line, cleaner); (extracted != "") != plain || Naming(line, cleaner) != line {
			t.Errorf("%q: extracted %q", line, extracted)
		}
	}
}

func TestTheFirstReleasesLineAndTheAddOnsCommentAreKnown(t *testing.T) {
	const cleaner, first = "/100%/pccl", `*/3 * * * * test -x '/100\%/pccl' && '/100\%/pccl'` + "\n"
	if got := Respell(first, cleaner); got != Line(cleaner)+"\n" {
		t.Errorf("it is respelled as %q", got)
	}
	for _, table := range []string{first, "# TWiki PublicCacheAddOn\n" + first, Line(cleaner) + " # TWiki PublicCacheAddOn\n"} {
		if got := Remove("# mine\n"+table, cleaner); got != "# mine\n" {
			t.Errorf("%q leaves %q", table, got)
		}
	}
}

func TestAProgramIsFoundAfterCd(t *testing.T) {
	for line, want := range map[string]bool{
		"0 4 * * * cd /w/bin && ./pcge\n": true, "0 4 * * * cd /w/bin/;./pcge>/dev/null\n": true, "0 4 * * * (cd /w && nice bin/pcge -a)\n": true,
		"0 4 * * * cd /other/bin && ./pcge\n": false, "0 4 * * * cd /w/bin && ./statistics\n": false, "# cd /w/bin && ./pcge\n": false,
	} {
		if got := Naming(line, "/w/bin/pcge") != ""; got != want {
			t.Errorf("%q: %v", line, got)
		}
	}
}
