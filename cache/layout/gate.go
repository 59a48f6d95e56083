package layout

// The gate's folder, among the locks, is GatePrefix and the host's name. It has a file for each place in each queue.
const GatePrefix = "gate-"

// The queues that the reader looks at, and their lengths.
const (
	OtherQueue  = "other"
	OtherPlaces = 24
	PartsQueue  = "parts"
	PartsPlaces = 40
	FormsQueue  = "forms"
	FormsPlaces = 8
)

// QueueFor returns the queue in which a guest's GET of a script other than view waits. The name has no suffix.
func QueueFor(script string) (name string, places int) {
	switch script {
	case "viewfile", "viewfileauth", "rest", "restauth", "jsonrpc":
		return PartsQueue, PartsPlaces
	case "login", "logon", "register", "resetpasswd":
		return FormsQueue, FormsPlaces
	}
	return OtherQueue, OtherPlaces
}
