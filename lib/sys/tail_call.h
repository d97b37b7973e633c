/* Replaces a function whose caller must stay its caller. */
#ifndef STILE_SYS_TAIL_CALL_H
#define STILE_SYS_TAIL_CALL_H

/* For `choose` too: after a system call, each page that is touched may cost a TLB miss. */
#define TAIL_CALL_SECTION ".text.tail_call"

/*
 * Defines and exports `name`. It calls `choose` with the same arguments, and jumps to the function
 * which that returns, with the arguments, the stack and the return address as they came. C cannot
 * promise this, but dlopen looks at its return address, and a system call may return twice or on
 * another stack. Arguments are integers or pointers.
 */
#define TAIL_CALL(name, choose)                                                                    \
    __asm__(".pushsection " TAIL_CALL_SECTION ", \"ax\"\n"                                         \
            ".globl " #name ", stile_export_" #name "\n"                                           \
            ".type " #name ", %function\n"                                                         \
            ".p2align 4\n" #name ": stile_export_" #name ":\n"                                     \
            ".cfi_startproc\n" CALL_AND_JUMP(#choose) ".cfi_endproc\n"                             \
                                                      ".size " #name ", . - " #name "\n"           \
                                                      ".popsection");

/* clang-format off */
#if defined(__x86_64__)
#define PUSH(r) "push %" #r "; .cfi_adjust_cfa_offset 8\n"
#define POP(r)  "pop %" #r "; .cfi_adjust_cfa_offset -8\n"
#define CALL_AND_JUMP(choose) \
    "endbr64\n" \
    PUSH(rax) PUSH(rdi) PUSH(rsi) PUSH(rdx) PUSH(rcx) PUSH(r8) PUSH(r9) \
    "call " choose "\n" \
    "mov %rax, %r11\n" \
    POP(r9) POP(r8) POP(rcx) POP(rdx) POP(rsi) POP(rdi) POP(rax) \
    "jmp *%r11\n"
#else
#define PUSH(r, s) "stp " #r ", " #s ", [sp, -16]!; .cfi_adjust_cfa_offset 16\n"
#define POP(r, s)  "ldp " #r ", " #s ", [sp], 16; .cfi_adjust_cfa_offset -16\n"
#define CALL_AND_JUMP(choose) \
    "hint 34\n" /* bti c */ \
    PUSH(x6, x30) ".cfi_offset x30, -8\n" PUSH(x0, x1) PUSH(x2, x3) PUSH(x4, x5) \
    "bl " choose "\n" \
    "mov x16, x0\n" \
    POP(x4, x5) POP(x2, x3) POP(x0, x1) POP(x6, x30) ".cfi_restore x30\n" \
    "br x16\n"
#endif
/* clang-format on */

#endif
