version: "2"
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, misspell, nolintlint, unconvert]
  settings:
    errcheck:
      # Closing what was only read can lose nothing; writers check their own Close.
      exclude-functions:
        - (*os.File).Close
        - (*os.Root).Close
        - (io.Closer).Close
        - (net.Conn).Close
        - (net.Listener).Close
        - syscall.Close
        - os.RemoveAll
  exclusions:
    generated: disable
    rules:
      - path: compat\.go
        text: SA1019
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [twpc]
