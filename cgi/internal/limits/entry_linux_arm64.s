#include "go_asm.h"
#include "textflag.h"

#define RLIMIT_AS 9

// The bytes of "GATEWAY_", with which a CGI script's GATEWAY_INTERFACE begins.
#define GATEWAY 0x5f59415745544147

GLOBL lifted<>(SB), NOPTR, $16

TEXT ·entry(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MOVD	$RLIMIT_AS, R0
	MOVD	$·found(SB), R1
	MOVD	$163, R8 // getrlimit
	SVC
	CBNZ	R0, start
	MOVD	$const_needed, R2
	MOVD	(R1), R3
	CMP	R2, R3
	BHS	start
	MOVD	8(R1), R3
	CMP	R2, R3
	BLO	refuse
	MOVD	$lifted<>(SB), R1
	MOVD	R3, (R1)
	MOVD	R3, 8(R1)
	MOVD	$RLIMIT_AS, R0
	MOVD	$164, R8 // setrlimit
	SVC

start:
	JMP	_rt0_arm64_linux(SB)

refuse:
	MOVD	RSP, R4
	MOVD	(R4), R5 // argc
	ADD	R5<<3, R4
	ADD	$16, R4 // the environment
	MOVD	$GATEWAY, R6
	MOVD	$2, R0
	MOVD	$·forShell(SB), R11

variable:
	MOVD.P	8(R4), R5
	CBZ	R5, say
	MOVD	(R5), R5
	CMP	R5, R6
	BNE	variable
	MOVD	$1, R0
	MOVD	$·forBrowser(SB), R11

say:
	MOVD	(R11), R1
	MOVD	8(R11), R2
	MOVD	$64, R8 // write
	SVC
	MOVD	$1, R0
	MOVD	$94, R8 // exit_group
	SVC
	UNDEF
