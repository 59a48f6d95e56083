#include "go_asm.h"
#include "textflag.h"

#define RLIMIT_AS 9

GLOBL lifted<>(SB), NOPTR, $16

TEXT ·entry(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MOVL	$2, R8
	LEAQ	·forShell(SB), R9
	JMP	·lift(SB)

TEXT ·cgiEntry(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MOVL	$1, R8
	LEAQ	·forBrowser(SB), R9
	JMP	·lift(SB)

TEXT ·lift(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MOVL	$RLIMIT_AS, DI
	LEAQ	·found(SB), SI
	MOVL	$97, AX // getrlimit
	SYSCALL
	TESTQ	AX, AX
	JNE	start
	CMPQ	(SI), $const_needed
	JCC	start
	MOVQ	8(SI), AX
	CMPQ	AX, $const_needed
	JCS	refuse
	LEAQ	lifted<>(SB), SI
	MOVQ	AX, (SI)
	MOVQ	AX, 8(SI)
	MOVL	$160, AX // setrlimit
	SYSCALL

start:
	JMP	_rt0_amd64_linux(SB)

refuse:
	MOVQ	R8, DI
	MOVQ	(R9), SI
	MOVQ	8(R9), DX
	MOVL	$1, AX // write
	SYSCALL
	MOVL	$1, DI
	MOVL	$231, AX // exit_group
	SYSCALL
	UNDEF
