package parts

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

var siteConfigs = []string{
	"", "1;", "$TWiki::cfg{A} = 1;\n1;\n", "$TWiki::cfg{A} = \"x\";\r\n1;\r\n", "\ufeff$TWiki::cfg{A} = 'caf\xe9'; 1; # no newline", "\ufeff1;\n",
	"$TWiki::cfg{Plugins}{PublicCachePlugin}{Enabled} = 0;\n  1; # true\n\n", "1;\n__END__\nnotes\n1;\n", "1;\n$TWiki::cfg{Plugins} = {};\n",
	"$TWiki::cfg{Text} = <<'END';\n1;\nEND\n", "1;\n\n=pod\n\n1;\n\n=cut\n",
}

func TestThePluginIsEnabledInAnyLocalSiteCfg(t *testing.T) {
	for _, text := range siteConfigs {
		enabled := EnablePlugin(text, "TWiki")
		path := filepath.Join(t.TempDir(), "LocalSite.cfg")
		err := os.WriteFile(path, []byte(enabled), 0o644)
		output, errPerl := exec.Command("perl", "-e", `do shift or die $@; print $TWiki::cfg{Plugins}{PublicCachePlugin}{Enabled}`, path).CombinedOutput()
		if err != nil || errPerl != nil || string(output) != "1" {
			t.Errorf("%q: %v, %v: %s", enabled, err, errPerl, output)
		}
	}
}

func TestASettingThatDisablesThePluginOutlivesUninstall(t *testing.T) {
	const text = "$TWiki::cfg{Plugins}{PublicCachePlugin}{Enabled} = 0;\n  1; # true\n\n"
	if got := DisablePlugin(EnablePlugin(text, "TWiki")); got != text {
		t.Errorf("it comes back as %q", got)
	}
}

func FuzzDisablingIsTheReverseOfEnabling(f *testing.F) {
	for _, text := range siteConfigs {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "PublicCachePlugin") || strings.Contains(text, "added by twpc") || strings.HasSuffix(text, "\r") {
			t.Skip("it has the plugin's settings already, or half a line break")
		}
		enabled := EnablePlugin(text, "TWiki")
		if EnablePlugin(enabled, "TWiki") != enabled || DisablePlugin(enabled) != text {
			t.Fatalf("%q comes back as %q", enabled, DisablePlugin(enabled))
		}
	})
}
