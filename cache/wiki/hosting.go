package wiki

import (
	"fmt"
	"os"
	"path/filepath"
)

// CheckSingleSite fails if the wiki has VirtualHostingContrib. That gives each host its own
// folders in an engine of its own, so a page that the view script builds may be another site's.
func (t Tree) CheckSingleSite() error {
	engine := filepath.Join(t.Lib, "Foswiki", "Contrib", "VirtualHostingContrib.pm")
	if _, err := os.Stat(engine); err != nil {
		return nil
	}
	return fmt.Errorf("%s lets each host have its own topics, and twpc can watch only one set; remove that extension, or run this wiki without twpc", engine)
}
