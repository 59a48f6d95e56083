// Command pcge builds pages ahead of readers.
package main

import (
	"os"

	"twpc/cgi/prebuilder"
)

func main() { os.Exit(prebuilder.Main(os.Args[1:])) }
