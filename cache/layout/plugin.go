package layout

// This file is Go's side of the agreement with the Perl plugin. PublicCache::Protocol is Perl's.

// Variables that Go sets for the plugin.
const (
	// BuildVariable marks an anonymous render, and holds one of the build modes.
	BuildVariable = "TWPC_BUILD"
	// GuestVariable marks a guest's live request, which should leave no session file behind.
	GuestVariable = "TWPC_GUEST"
)

// The build modes.
const (
	BuildPage  = "page"  // the page, with its dirty areas taken out
	BuildAreas = "areas" // those areas
	BuildWhole = "whole" // the page as it is
)

// Variables that Perl sets for Go.
const (
	// ScriptVariable names the wiki's script that has handed its request to the gate. While it is set, no script does so again.
	ScriptVariable = "TWPC_SCRIPT"
	// OfferVariable says that an accelerator has the request, and will answer it if twpc prints nothing.
	OfferVariable = "TWPC_OFFER"
)

// The private headers that the plugin prints during a build. None reaches a client.
const (
	// PluginHeader shows that the plugin ran, and names the wiki's folders.
	PluginHeader = "X-Twpc-Plugin"
	// ViewHeader says that the wiki let the request in, and began to view the topic.
	ViewHeader = "X-Twpc-View"
	// ReportHeader is a query string of what was viewed and read.
	ReportHeader = "X-Twpc-Page"
)

// TokenQuery is how forms.js asks the plugin for a form's token.
const TokenQuery = "twpc_token=1"
