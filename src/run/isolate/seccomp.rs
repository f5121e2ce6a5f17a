//! The system calls that lead past the namespaces, as a classic BPF filter for bubblewrap.
//!
//! A new session would stop typing into the terminal too, but would cost the command job control.

use std::io;

/// `ioctl` requests that put input into a terminal: TIOCSTI and TIOCLINUX.
const TYPING: [u32; 2] = [0x5412, 0x541C];

/// One way of making system calls, and its numbers for the two that we filter.
struct Abi {
    audit_arch: u32,
    ioctl: u32,
    /// The kernel's keyrings are shared with processes outside.
    keyctl: u32,
}

const X32: u32 = 0x4000_0000;
#[rustfmt::skip]
const ABIS: [Abi; 6] = [
    Abi { audit_arch: 0xC000_003E, ioctl: 16, keyctl: 250 },              // x86-64
    Abi { audit_arch: 0xC000_003E, ioctl: X32 | 514, keyctl: X32 | 250 }, // x32
    Abi { audit_arch: 0x4000_0003, ioctl: 54, keyctl: 288 },              // i386
    Abi { audit_arch: 0xC000_00B7, ioctl: 29, keyctl: 219 },              // arm64
    Abi { audit_arch: 0x4000_0028, ioctl: 54, keyctl: 311 },              // arm
    Abi { audit_arch: 0xC000_00F3, ioctl: 29, keyctl: 219 },              // riscv64
];
const IS_KNOWN_MACHINE: bool = cfg!(all(
    target_endian = "little",
    any(
        target_arch = "x86_64",
        target_arch = "x86",
        target_arch = "aarch64",
        target_arch = "arm",
        target_arch = "riscv64"
    )
));

/// Offsets in `struct seccomp_data`. The kernel reads only the low half of an `ioctl` request.
const NUMBER: u32 = 0;
const ARCH: u32 = 4;
const SECOND_ARGUMENT: u32 = 24;

const LOAD: u16 = 0x20;
const JUMP_IF_EQUAL: u16 = 0x15;
const RETURN: u16 = 0x06;
const ALLOW: u32 = 0x7FFF_0000;
const FAIL_WITH_EPERM: u32 = 0x0005_0001;

pub(super) fn filter() -> io::Result<Vec<u8>> {
    if !IS_KNOWN_MACHINE {
        return Err(io::Error::other("tcsign has no filter for this processor"));
    }
    let mut program = Vec::new();
    for abi in ABIS {
        let arch = (ARCH, abi.audit_arch);
        refuse_if(&mut program, &[arch, (NUMBER, abi.keyctl)]);
        for request in TYPING {
            let typing = [arch, (NUMBER, abi.ioctl), (SECOND_ARGUMENT, request)];
            refuse_if(&mut program, &typing);
        }
    }
    push(&mut program, RETURN, 0, ALLOW);
    Ok(program)
}

/// Adds a rule that fails the call if each field has its value, and otherwise goes on to the next.
fn refuse_if(program: &mut Vec<u8>, fields: &[(u32, u32)]) {
    for (index, &(field, value)) in fields.iter().enumerate() {
        let rest_of_rule = 2 * (fields.len() - index) - 1;
        push(program, LOAD, 0, field);
        push(program, JUMP_IF_EQUAL, rest_of_rule as u8, value);
    }
    push(program, RETURN, 0, FAIL_WITH_EPERM);
}

fn push(program: &mut Vec<u8>, code: u16, skip_if_false: u8, operand: u32) {
    program.extend(code.to_ne_bytes());
    program.extend([0, skip_if_false]);
    program.extend(operand.to_ne_bytes());
}
