//! io_uring, used only to cross into the kernel once for many transfers. With `MSG_DONTWAIT` each
//! one ends during that call, so nothing is ever in flight and no kernel thread takes part.

use super::transfer::{Bytes, Errno, MAX_TRANSFERS, SEND_FLAGS, Transfer};
use io_uring::{IoUring, opcode, squeue, types::Fd};
use std::io::{Error, ErrorKind, Result};

pub struct Ring(IoUring);

impl Ring {
    /// It fails where a sandbox forbids it, and before Linux 6.1, which brought the last flag.
    pub fn open() -> Result<Self> {
        let mut builder = IoUring::builder();
        builder.dontfork().setup_submit_all().setup_single_issuer().setup_defer_taskrun();
        builder.build(MAX_TRANSFERS as u32).map(Self)
    }

    /// If the kernel stops taking transfers, the rest get no outcome and the ring is closed.
    pub fn run(mut self, transfers: &mut [Transfer]) -> Result<Self> {
        let mut queue = self.0.submission();
        for (index, transfer) in transfers.iter_mut().enumerate() {
            // SAFETY: the memory stays borrowed until the loop below has seen the entry end, or
            // has closed the ring with the entry not taken. A panic closes it too.
            unsafe { queue.push(&entry(transfer).user_data(index as u64)) }
                .expect("the ring has room for MAX_TRANSFERS");
        }
        drop(queue);
        let mut unfinished = transfers.len();
        while unfinished > 0 {
            let entered = self.0.submit_and_wait(unfinished);
            for ended in self.0.completion() {
                let outcome = usize::try_from(ended.result()).map_err(|_| Errno(-ended.result()));
                transfers[ended.user_data() as usize].outcome = Some(outcome);
                unfinished -= 1;
            }
            if let Err(error) = entered
                && error.kind() != ErrorKind::Interrupted
                && self.0.submission().len() == unfinished
            {
                return Err(error);
            }
        }
        Ok(self)
    }
}

/// Whether the ring failed for lack of descriptors or memory, so that a later one may work.
pub fn is_shortage(error: &Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE | libc::ENOMEM | libc::EAGAIN))
}

fn entry(Transfer { descriptor, bytes, .. }: &mut Transfer) -> squeue::Entry {
    let capped = |length: usize| length.min(i32::MAX as usize) as u32;
    match bytes {
        Bytes::Send(bytes) => {
            opcode::Send::new(Fd(*descriptor), bytes.as_ptr(), capped(bytes.len()))
                .flags(SEND_FLAGS)
                .build()
        }
        Bytes::Receive(room) => {
            opcode::Recv::new(Fd(*descriptor), room.as_mut_ptr(), capped(room.len()))
                .flags(libc::MSG_DONTWAIT)
                .build()
        }
    }
}
