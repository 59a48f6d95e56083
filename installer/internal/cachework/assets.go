package cachework

import (
	"strings"

	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cache/tasks"
)

// CopyAssets makes the compressed copies of what a page loads. It returns a note for the admin, or "". If it fails, the cleaner will try.
func CopyAssets(c *config.Config, page string) string {
	if !c.Direct || c.PubURL == "" || !strings.Contains(page, c.PubURL+"/") {
		return ""
	}
	copier := c.Owner().Command(c.Program(layout.Cleaner), "--"+layout.FirstCopyFlag)
	copier.Dir, copier.Env, copier.Stdin = c.Bin, tasks.Environment(), strings.NewReader(page)
	output, _ := copier.Output()
	summary, reasons, _ := strings.Cut(string(output), "\n")
	if reasons != "" {
		return summary + " The cleaner tries the others again, and pccl -n says why they have none."
	}
	return summary
}
