//! Sends and receives that never wait, made one at a time or many in one system call.

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod ring;

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
mod ring {
    pub enum Ring {}

    impl Ring {
        pub fn open() -> Option<Self> {
            None
        }

        pub fn run(self, _: &mut [super::Transfer]) -> Option<Self> {
            None
        }
    }
}

use ring::Ring;
use std::io::ErrorKind;

/// The most transfers in one call of [`Kernel::run`].
pub const MAX_TRANSFERS: usize = 64;
/// Fewer are no cheaper through the ring, so a quiet process never opens one.
const WORTH_A_RING: usize = 3;

// Node ignores SIGPIPE, but a program that embeds it may not.
#[cfg(target_os = "linux")]
const SEND_FLAGS: i32 = libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL;
#[cfg(all(unix, not(target_os = "linux")))]
const SEND_FLAGS: i32 = libc::MSG_DONTWAIT;

#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub enum Bytes<'a> {
    Send(&'a [u8]),
    Receive(&'a mut [u8]),
}

#[cfg_attr(not(unix), allow(dead_code))]
pub struct Transfer<'a> {
    descriptor: i32,
    bytes: Bytes<'a>,
    outcome: Option<Result<usize, ErrorKind>>,
}

impl<'a> Transfer<'a> {
    pub fn new(descriptor: i32, bytes: Bytes<'a>) -> Self {
        Self { descriptor, bytes, outcome: None }
    }

    /// How many bytes moved. It makes the system call now, unless the ring has.
    pub fn finish(mut self) -> Result<usize, ErrorKind> {
        self.outcome.unwrap_or_else(|| self.call())
    }

    #[cfg(unix)]
    fn call(&mut self) -> Result<usize, ErrorKind> {
        // SAFETY: the kernel stays within the live slice that it is given.
        let length = unsafe {
            match &mut self.bytes {
                Bytes::Send(bytes) => {
                    libc::send(self.descriptor, bytes.as_ptr().cast(), bytes.len(), SEND_FLAGS)
                }
                Bytes::Receive(room) => {
                    let target = room.as_mut_ptr().cast();
                    libc::recv(self.descriptor, target, room.len(), libc::MSG_DONTWAIT)
                }
            }
        };
        usize::try_from(length).map_err(|_| std::io::Error::last_os_error().kind())
    }

    #[cfg(not(unix))]
    fn call(&mut self) -> Result<usize, ErrorKind> {
        Err(ErrorKind::Unsupported)
    }
}

pub struct Kernel {
    ring: Option<Ring>,
    may_open_ring: bool,
}

impl Kernel {
    pub fn new(may_open_ring: bool) -> Self {
        Self { ring: None, may_open_ring }
    }

    /// Makes `transfers`, no two of which share a descriptor, and returns how each went.
    pub fn run(&mut self, mut transfers: Vec<Transfer>) -> Vec<Result<usize, ErrorKind>> {
        if transfers.len() >= WORTH_A_RING {
            if std::mem::take(&mut self.may_open_ring) {
                self.ring = Ring::open();
            }
            self.ring = self.ring.take().and_then(|ring| ring.run(&mut transfers));
        }
        transfers.into_iter().map(Transfer::finish).collect()
    }
}
