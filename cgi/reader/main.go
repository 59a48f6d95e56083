package reader

import (
	"strings"
	"unsafe"

	"twpc/cache/layout"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

var (
	static  memory
	ownPath [4096]byte
)

// Main answers one request and never returns. Its arguments are the
// nil-terminated arrays of C strings that execve takes.
func Main(argv, envp **byte) {
	var r request.Request
	for variable := envp; *variable != nil; variable = next(variable) {
		r.Set(goString(*variable))
	}
	m := &static
	folder, name := split(goString(*argv))
	var s settings
	loaded := s.load(m, folder)
	if !loaded {
		// It may have been started through a link, or from another folder by its bare name.
		s = settings{}
		loaded = s.load(m, ownFolder(folder))
	}
	if name == layout.Gate && r.Gateway != "" {
		gateScript(m, ownFolder(folder), &s, &r, loaded, argv, envp)
	}
	// Under another name, such as a viewauth that links here, the wiki must answer.
	if loaded && r.Gateway != "" && strings.TrimSuffix(name, s.suffix) == layout.View {
		if class := s.classify(&r, layout.View); serve(m, &s, &r, &class, 1) || class.NeedsOwnRender() && refuse(m, &s, &r, &class, "", 1) {
			exit(0)
		}
	}
	handOver(m, ownFolder(folder), &s, &r, argv, envp)
}

// gateScript takes a request that one of the wiki's other scripts has handed over. It refuses the request,
// or becomes the builder, or failing that becomes the script again. It never returns.
func gateScript(m *memory, folder string, s *settings, r *request.Request, loaded bool, argv, envp **byte) {
	_, script := split(r.Script)
	class := s.classify(r, strings.TrimSuffix(script, s.suffix))
	switch {
	case script == "":
		writeAll(1, &[5]string{reply.NotAScript})
		exit(0)
	case loaded && refuse(m, s, r, &class, "", 1):
		exit(0)
	case loaded && obstacle(m, s) == "":
		execute(m.join(folder, layout.Builder), argv, envp)
	}
	closeFile(layout.Permit)
	if r.Offered {
		exit(0)
	}
	execute(m.join(folder, script), argv, envp)
	exit(1)
}

// handOver becomes the builder, or failing that the wiki. Each execute returns only if its program is missing or damaged.
func handOver(m *memory, folder string, s *settings, r *request.Request, argv, envp **byte) {
	detail := obstacle(m, s)
	if detail == "" {
		execute(m.join(folder, layout.Builder), argv, envp)
		detail = reply.NoBuilder
	}
	closeFile(layout.Door)
	closeFile(layout.Permit)
	if r.Offered {
		exit(0)
	}
	if r.Gateway != "" {
		writeAll(1, &[5]string{reply.StatusPrefix, "fwd=bypass; detail=", detail, "\r\n"})
	}
	execute(m.join(folder, layout.Wiki, s.suffix), argv, envp)
	execute(m.join(folder, layout.Backup), argv, envp)
	writeAll(1, &[5]string{"Status: 500 Internal Server Error\r\nContent-Type: text/plain\r\n\r\n",
		"twpc cannot start the wiki's view script. Run twpc's ./install --check.\n"})
	exit(1)
}

func ownFolder(otherwise string) string {
	if folder, _ := split(executable(ownPath[:])); folder != "" {
		return folder
	}
	return otherwise
}

// Run is Main for a program whose runtime has started.
func Run(args, environ []string) { Main(cArray(args), cArray(environ)) }

func cArray(list []string) **byte {
	array := make([]*byte, len(list)+1)
	for i, s := range list {
		array[i] = unsafe.StringData(s + "\x00")
	}
	return &array[0]
}

func next(item **byte) **byte { return (**byte)(unsafe.Add(unsafe.Pointer(item), unsafe.Sizeof(item))) }

func goString(c *byte) string {
	length := 0
	for c != nil && *(*byte)(unsafe.Add(unsafe.Pointer(c), length)) != 0 {
		length++
	}
	return unsafe.String(c, length)
}

// split leaves the slash on the folder.
func split(path string) (folder, name string) {
	slash := strings.LastIndexByte(path, '/')
	return path[:slash+1], path[slash+1:]
}
