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
