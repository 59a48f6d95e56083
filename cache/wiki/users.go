package wiki

import (
	"os"
	"regexp"
	"strconv"
	"strings"
)

// builtInUsers has the wiki names of the users that every wiki has: TWiki's, and then Foswiki's.
var builtInUsers = map[string][2]string{
	"BaseUserMapping_111": {"TWikiContributor", "ProjectContributor"},
	"BaseUserMapping_222": {"TWikiRegistrationAgent", "RegistrationAgent"},
	"BaseUserMapping_333": {"TWikiAdminUser", "AdminUser"},
	"BaseUserMapping_666": {"TWikiGuest", "WikiGuest"},
	"BaseUserMapping_999": {"UnknownUser", "UnknownUser"},
}

// WikiName returns the name by which the wiki shows the author that a topic's metadata gives.
func (t Tree) WikiName(author string) string {
	engine, users := 0, "TWikiUsers"
	if t.Engine == "Foswiki" {
		engine, users = 1, "WikiUsers"
	}
	if names, isBuiltIn := builtInUsers[author]; isBuiltIn {
		return names[engine]
	}
	// The metadata has the login, with an underscore and two hex digits for each odd character.
	login := regexp.MustCompile(`_[0-9a-f]{2}`).ReplaceAllStringFunc(author, func(escape string) string {
		code, _ := strconv.ParseUint(escape[1:], 16, 8)
		return string([]byte{byte(code)})
	})
	list, _ := os.ReadFile(t.File(t.UsersWeb + "/" + users))
	for line := range strings.Lines(string(list)) {
		if words := strings.Fields(line); len(words) >= 4 && words[0] == "*" && words[2] == "-" && words[3] == login {
			return words[1]
		}
	}
	return login
}
