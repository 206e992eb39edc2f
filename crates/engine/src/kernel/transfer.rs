//! One send or receive.

use crate::ids::SessionId;
use std::io::{Error, ErrorKind};

/// The most transfers that share a system call.
pub const MAX_TRANSFERS: usize = 64;

// Node ignores SIGPIPE, but a program that embeds it may not.
#[cfg(target_os = "linux")]
pub const SEND_FLAGS: i32 = libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL;
#[cfg(all(unix, not(target_os = "linux")))]
pub const SEND_FLAGS: i32 = libc::MSG_DONTWAIT;

/// The system's number for why a call failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub i32);

impl Errno {
    fn kind(self) -> ErrorKind {
        Error::from_raw_os_error(self.0).kind()
    }

    /// Whether the same call may succeed later.
    pub fn is_transient(self) -> bool {
        matches!(self.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
    }

    /// Whether the connection broke. The kernel says so only once, so Node would never learn it.
    pub fn is_reported_once(self) -> bool {
        use ErrorKind::*;
        matches!(
            self.kind(),
            ConnectionReset
                | ConnectionAborted
                | ConnectionRefused
                | TimedOut
                | HostUnreachable
                | NetworkUnreachable
        )
    }
}

#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub enum Bytes<'a> {
    Send(&'a [u8]),
    Receive(&'a mut [u8]),
}

#[cfg_attr(not(unix), allow(dead_code))]
pub struct Transfer<'a> {
    pub session: SessionId,
    pub(super) descriptor: i32,
    pub(super) bytes: Bytes<'a>,
    pub(super) outcome: Option<Result<usize, Errno>>,
}

impl<'a> Transfer<'a> {
    pub fn new(session: SessionId, descriptor: i32, bytes: Bytes<'a>) -> Self {
        Self { session, descriptor, bytes, outcome: None }
    }

    /// How many bytes moved. It makes the system call now, unless that has been made.
    pub fn finish(&mut self) -> Result<usize, Errno> {
        let outcome = self.outcome.unwrap_or_else(|| self.call());
        self.outcome = Some(outcome);
        outcome
    }

    #[cfg(unix)]
    fn call(&mut self) -> Result<usize, Errno> {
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
        usize::try_from(length)
            .map_err(|_| Errno(Error::last_os_error().raw_os_error().unwrap_or(0)))
    }

    /// No session has a descriptor on these systems.
    #[cfg(not(unix))]
    fn call(&mut self) -> Result<usize, Errno> {
        Ok(0)
    }
}
