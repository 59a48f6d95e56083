package layout

// The copies of styles and scripts lie beside the generation. Below each folder, a file's name is its URL's path.
const (
	Assets = "assets"
	// AssetsAll is for nginx. It has a plain copy of each file, and beside it the same name with Gzip and with Brotli.
	AssetsAll = Assets + "/all"
	// AssetsGzip and AssetsBrotli are for Apache. Their links keep the file's own name, and so its type and headers.
	AssetsGzip   = Assets + "/gz"
	AssetsBrotli = Assets + "/br"
)

// AssetHeader, in a request, has the rules leave a file in pub to the site. Rules that can add a header set it in a reply from a copy.
const AssetHeader = "Twpc-Asset"
