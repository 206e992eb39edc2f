//! Sends and receives that never wait, made one at a time or many in one system call.

mod transfer;

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod ring;

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
mod ring {
    pub enum Ring {}

    impl Ring {
        pub fn open() -> std::io::Result<Self> {
            Err(std::io::ErrorKind::Unsupported.into())
        }

        pub fn run(self, _: &mut [super::Transfer]) -> std::io::Result<Self> {
            match self {}
        }
    }

    pub fn is_shortage(_: &std::io::Error) -> bool {
        false
    }
}

use ring::Ring;
pub use transfer::{Bytes, Errno, MAX_TRANSFERS, Transfer};

/// Fewer transfers are no cheaper through the ring, so a quiet process never opens one.
const WORTH_A_RING: usize = 3;

/// One thread's way into the kernel.
pub struct Kernel {
    ring: Option<Ring>,
    /// False if io_uring is turned off, or the system does not allow it.
    may_open_ring: bool,
}

impl Kernel {
    pub fn new(may_open_ring: bool) -> Self {
        Self { ring: None, may_open_ring }
    }

    pub fn has_ring(&self) -> bool {
        self.ring.is_some()
    }

    /// Gives back the ring's descriptor. The next batch opens another.
    pub fn close_ring(&mut self) {
        self.ring = None;
    }

    /// Makes up to [`MAX_TRANSFERS`] transfers, no two of which share a descriptor.
    pub fn run(&mut self, transfers: &mut [Transfer]) {
        if transfers.len() >= WORTH_A_RING && self.may_open_ring {
            match self.ring.take().map_or_else(Ring::open, Ok).and_then(|it| it.run(transfers)) {
                Ok(ring) => self.ring = Some(ring),
                Err(error) => self.may_open_ring = ring::is_shortage(&error),
            }
        }
        for transfer in transfers {
            let _ = transfer.finish();
        }
    }
}

/// Sends the end of the stream. It fails only if the connection is gone, which a read then tells.
#[cfg_attr(not(unix), allow(unused_variables))]
pub fn end_output(descriptor: i32) {
    #[cfg(unix)]
    // SAFETY: the call takes no pointers.
    unsafe {
        libc::shutdown(descriptor, libc::SHUT_WR);
    }
}
