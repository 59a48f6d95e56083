package wiki

import (
	"errors"
	"os"
	"testing"

	"twpc/cache/config"
)

func TestAnAuthorIsShownByWikiName(t *testing.T) {
	topics := Tree{Wiki: &config.Wiki{Engine: "Foswiki", Data: t.TempDir(), UsersWeb: "Main"}}
	if err := errors.Join(os.Mkdir(topics.Data+"/Main", 0o777), os.WriteFile(topics.File("Main/WikiUsers"), []byte("   * TestUser - test.user - 01 Jan 2020\r\n"), 0o666)); err != nil {
		t.Fatal(err)
	}
	for author, want := range map[string]string{"BaseUserMapping_333": "AdminUser", "test_2euser": "TestUser", "OtherUser": "OtherUser"} {
		if got := topics.WikiName(author); got != want {
			t.Errorf("%s is shown as %s", author, got)
		}
	}
}
