#include "go_asm.h"
#include "textflag.h"

#define RLIMIT_AS 9

// The bytes of "GATEWAY_", with which a CGI script's GATEWAY_INTERFACE begins.
#define GATEWAY 0x5f59415745544147

GLOBL lifted<>(SB), NOPTR, $16

TEXT ·entry(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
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
	MOVQ	0(SP), AX // argc
	LEAQ	16(SP)(AX*8), BX // the environment
	MOVQ	$GATEWAY, CX
	MOVL	$2, DI
	LEAQ	·forShell(SB), R9

variable:
	MOVQ	(BX), AX
	TESTQ	AX, AX
	JEQ	say
	ADDQ	$8, BX
	CMPQ	CX, (AX)
	JNE	variable
	MOVL	$1, DI
	LEAQ	·forBrowser(SB), R9

say:
	MOVQ	(R9), SI
	MOVQ	8(R9), DX
	MOVL	$1, AX // write
	SYSCALL
	MOVL	$1, DI
	MOVL	$231, AX // exit_group
	SYSCALL
	UNDEF
