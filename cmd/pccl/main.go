// Command pccl is the cleaner.
package main

import (
	"os"

	"twpc/cgi/cleaner"
)

func main() { os.Exit(cleaner.Main(os.Args[1:])) }
