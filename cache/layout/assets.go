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

// AssetList, in the cache's own folder, lists the files that pages load, and why any of them has no copy.
const AssetList = "assets.json"

// CopyFlag has the cleaner make the copies that are due. FirstCopyFlag does so for the page on its standard input, and prints the result.
const (
	CopyFlag      = "copy-assets"
	FirstCopyFlag = "copy-first-assets"
)

// AssetHeader, in a request, has nginx's rules leave a file in pub to the site. They set it in a reply from a copy.
const AssetHeader = "Twpc-Asset"
