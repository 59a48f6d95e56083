package admin

import (
	"crypto/rand"
	"html/template"
	"os"
	"strings"

	"twpc/cache/config"
)

// message is the data for message.html: an error, or a question.
type message struct {
	Title, Text, Nonce string
	// Self is pcad's URL, and Home the wiki's. Each is empty if it is no way back.
	Self, Home string
	// Button, if set, sends Fields again.
	Button string
	Fields map[string]string
}

// isBrowser is false for wget, whose replies stay plain text.
func isBrowser() bool { return strings.Contains(os.Getenv("HTTP_ACCEPT"), "text/html") }

func (c *call) showMessage(status string, m message) {
	m.Nonce, m.Text = rand.Text(), config.WithOwnCommands(strings.ToValidUTF8(m.Text, "?"))
	if c.store != nil {
		if m.Home = c.store.ViewURL + "/"; status != forbidden || c.who.Admin {
			m.Self = c.self()
		}
	}
	var html strings.Builder
	// The templates are part of the program, and tests run them.
	_ = template.Must(template.ParseFS(assets, "message.html", "page.css")).Execute(&html, m)
	c.sendPage(status, m.Nonce, html.String())
}

// confirmations has the question for each action that empties the cache.
var confirmations = map[string]message{
	"clear": {Title: "Clear everything?", Button: "Clear everything", Text: "Every cached page is dropped, and pending edits are published. The wiki must then render each page again, which is slow under load."},
	"off":   {Title: "Switch the cache off?", Button: "Switch it off", Text: "Every cached page is dropped, and the wiki renders every request, without the gate, until you switch the cache on again."},
}

// asksFirst reports whether it has shown a question instead of letting the action go ahead.
func (c *call) asksFirst(name string) bool {
	question, isDrastic := confirmations[name]
	if !isDrastic || !isBrowser() || c.request.Method == "POST" && c.form.has("confirmed") {
		return false
	}
	question.Fields = map[string]string{"action": name, "confirmed": "1"}
	for _, kept := range []string{"redirectto", "gobackto"} {
		if value := c.form.get(kept); value != "" {
			question.Fields[kept] = value
		}
	}
	c.showMessage("200 OK", question)
	return true
}

// noticeFile has what the last action did, after a word that names it. So a page from the browser's history shows no notice that has been overtaken.
const noticeFile = "admin-notice"

func (c *call) leaveNotice(text string) (name string) {
	name = rand.Text()[:8]
	_ = c.store.Disk.WriteFile(noticeFile, []byte(name+" "+text)) // without it, the page only lacks the notice
	return name
}

func (c *call) noticeAskedFor() string {
	if name, text, _ := strings.Cut(c.store.Disk.Read(noticeFile), " "); name == c.form.get("notice") {
		return text
	}
	return ""
}
