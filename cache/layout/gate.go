package layout

// The gate's folder, among the locks, is GatePrefix and the host's name.
const GatePrefix = "gate-"

// GateTable, in that folder, has the requests that are at the gate, and the history of their flows.
const GateTable = "table"

// MaxPlaces is the most requests that the gate can hold, waiting or rendering.
const MaxPlaces = 500

// SessionPrefix and an id name one of the wiki's sessions, below its working folder.
const SessionPrefix = "tmp/cgisess_"
