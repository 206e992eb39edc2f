//! What the kernel knows of a TCP connection's bytes in flight. Only Linux is asked.

/// The bytes that were written to a socket, by how far they have got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// All that the peer's kernel has ever confirmed.
    pub acknowledged: u64,
    /// Those that it has not confirmed yet, whether or not they have been sent.
    pub unacknowledged: u32,
    /// The part of `unacknowledged` that has not left this machine.
    pub unsent: u32,
}

/// `None` unless `descriptor` is a TCP socket.
#[cfg(target_os = "linux")]
pub fn progress(descriptor: i32) -> Option<Progress> {
    // Where `struct tcp_info` has `tcpi_bytes_acked` and `tcpi_notsent_bytes`, since Linux 4.6. The
    // C libraries' copies of that structure end at different fields.
    const ACKNOWLEDGED: usize = 120;
    const UNSENT: usize = 144;
    let mut info = [0u8; UNSENT + 4];
    let (mut length, mut unacknowledged) = (info.len() as libc::socklen_t, 0 as libc::c_int);
    // SAFETY: the kernel writes at most `length` bytes to `info`, and one integer for the ioctl.
    let answered = unsafe {
        let target = info.as_mut_ptr().cast();
        libc::getsockopt(descriptor, libc::IPPROTO_TCP, libc::TCP_INFO, target, &mut length) == 0
            && libc::ioctl(descriptor, libc::TIOCOUTQ, &mut unacknowledged) == 0
    };
    (answered && length as usize == info.len()).then_some(Progress {
        acknowledged: u64::from_ne_bytes(*info[ACKNOWLEDGED..].first_chunk()?),
        unacknowledged: unacknowledged as u32,
        unsent: u32::from_ne_bytes(*info[UNSENT..].first_chunk()?),
    })
}

/// Makes the kernel refuse writes while it holds `bytes` that it has not sent. Returns whether it
/// agreed.
#[cfg(target_os = "linux")]
pub fn limit_unsent(descriptor: i32, bytes: u32) -> bool {
    set_option(descriptor, libc::TCP_NOTSENT_LOWAT, bytes)
}

/// Has the last bytes that are written share a packet with the end of the stream.
#[cfg(target_os = "linux")]
pub fn expect_end(descriptor: i32) {
    set_option(descriptor, libc::TCP_CORK, 1);
}

#[cfg(target_os = "linux")]
fn set_option(descriptor: i32, name: i32, number: u32) -> bool {
    let (value, length) = ((&raw const number).cast(), size_of_val(&number) as libc::socklen_t);
    // SAFETY: the kernel reads `length` bytes of a live integer.
    unsafe { libc::setsockopt(descriptor, libc::IPPROTO_TCP, name, value, length) == 0 }
}

#[cfg(not(target_os = "linux"))]
pub fn expect_end(_: i32) {}

#[cfg(not(target_os = "linux"))]
pub fn progress(_: i32) -> Option<Progress> {
    None
}

#[cfg(not(target_os = "linux"))]
pub fn limit_unsent(_: i32, _: u32) -> bool {
    false
}
