//! A descriptor that Node owns. The caller withdraws it before Node closes it.

use crate::kernel::Errno;
use crate::tls::SharedChannel;
use std::ops::Range;

#[derive(Default)]
pub struct Socket {
    pub descriptor: Option<i32>,
    /// With TLS, what the bytes pass through. The counts below are then of plaintext.
    pub channel: Option<SharedChannel>,
    /// Node has nothing queued, so a write from here keeps the order.
    pub is_writable: bool,
    /// The poller reads in Node's place.
    pub is_watched: bool,
    /// The poller reports when the kernel takes bytes again.
    pub awaits_space: bool,
    /// Why a write failed, if Node cannot find that out by writing again.
    pub write_error: Option<Errno>,
    /// The length of the last read, as a guess at the next.
    pub last_read: u32,
    /// Where the poller keeps bytes that it has read and nobody has taken.
    pub unread: Range<u32>,
    pub bytes_read: u64,
    pub bytes_written: u64,
}
