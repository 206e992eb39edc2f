//! Reads and writes on a descriptor that Node owns. JavaScript withdraws the descriptor before Node
//! closes it, and leaves every refusal, error and end of stream for Node to meet and report.

#[derive(Default)]
pub struct Socket {
    pub descriptor: Option<i32>,
    /// Node has nothing queued, so a write from here keeps the order.
    pub writable: bool,
    /// The poller reads in Node's place.
    pub watched: bool,
    pub bytes_read: u64,
    pub bytes_written: u64,
}

impl Socket {
    /// Writes what the kernel takes at once, and returns how much that was.
    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        let Some(descriptor) = self.descriptor.filter(|_| self.writable) else { return 0 };
        let written = send(descriptor, bytes);
        self.writable = written == bytes.len();
        self.bytes_written += written as u64;
        written
    }
}

#[cfg(unix)]
fn send(descriptor: i32, bytes: &[u8]) -> usize {
    // Node ignores SIGPIPE, but a program that embeds it may not.
    #[cfg(target_os = "linux")]
    const FLAGS: i32 = libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL;
    #[cfg(not(target_os = "linux"))]
    const FLAGS: i32 = libc::MSG_DONTWAIT;

    // SAFETY: the kernel reads at most `bytes.len()` bytes from a live slice.
    let written = unsafe { libc::send(descriptor, bytes.as_ptr().cast(), bytes.len(), FLAGS) };
    usize::try_from(written).unwrap_or(0)
}

#[cfg(not(unix))]
fn send(_: i32, _: &[u8]) -> usize {
    0
}
