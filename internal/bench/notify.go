package bench

import (
	"net/url"
	"strings"
	"time"

	"acqd/internal/config/tomlfile"
)

const defaultNotifyTimeout = 10 * time.Second

// Notify is the [notify] table: whom to tell when a run ends, fails or pauses. Either way may be empty.
type Notify struct {
	URL     string   // of a web hook
	Command []string // a program and its arguments, which no shell reads
	Timeout time.Duration
}

// ParseNotify reads [notify].
func ParseNotify(value *tomlfile.Value) Notify {
	table := value.Table()
	n := Notify{URL: strings.TrimSpace(table.Get("url").Text("")), Timeout: parseTimeout(table, defaultNotifyTimeout)}
	if hook, err := url.Parse(n.URL); n.URL != "" &&
		(err != nil || hook.Host == "" || hook.Scheme != "http" && hook.Scheme != "https") {
		table.Get("url").Failf(`give a whole address, as in "https://chat.lab.example/hooks/bench"`)
	}
	command := table.Get("command")
	for _, word := range command.List() {
		n.Command = append(n.Command, word.Text(""))
	}
	if command.Present() && (!command.IsList() || len(n.Command) == 0 || n.Command[0] == "") {
		command.Failf(`give the program and each argument apart, as in ["notify-send", "acqd"]: no shell reads them`)
	}
	if value.Present() && n.URL == "" && !command.Present() {
		value.Failf("give a url, a command, or both")
	}
	return n
}

// Redact takes the web hook's address out of a bench file's text. It is often a secret, and runs and reports are
// shared.
func (n Notify) Redact(text string) string {
	if n.URL == "" {
		return text
	}
	return strings.ReplaceAll(text, n.URL, "https://hidden.invalid/")
}

// Nobody reports whether there is no one to tell.
func (n Notify) Nobody() bool { return n.URL == "" && len(n.Command) == 0 }
