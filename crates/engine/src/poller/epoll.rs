//! A level-triggered epoll set. Only Linux has one; elsewhere Node does all the reading.

/// What a socket is polled for, or is ready for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Interest {
    pub reads: bool,
    pub writes: bool,
}

impl Interest {
    pub fn is_any(self) -> bool {
        self.reads || self.writes
    }
}

#[cfg(target_os = "linux")]
pub use linux::Epoll;
#[cfg(not(target_os = "linux"))]
pub use unsupported::Epoll;

#[cfg(target_os = "linux")]
mod linux {
    use super::Interest;
    use crate::ids::{Id, SessionId};
    use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

    pub struct Epoll {
        set: OwnedFd,
        events: Vec<libc::epoll_event>,
    }

    impl Epoll {
        pub fn open() -> Option<Self> {
            // SAFETY: the call takes no pointers.
            let descriptor = unsafe { libc::epoll_create1(libc::EPOLL_CLOEXEC) };
            // SAFETY: the descriptor is new, so nothing else owns it.
            let set = (descriptor >= 0).then(|| unsafe { OwnedFd::from_raw_fd(descriptor) })?;
            Some(Self { set, events: Vec::new() })
        }

        pub fn descriptor(&self) -> i32 {
            self.set.as_raw_fd()
        }

        /// Returns whether the kernel agreed.
        pub fn change(&self, descriptor: i32, id: SessionId, from: Interest, to: Interest) -> bool {
            let operation = match (from.is_any(), to.is_any()) {
                (false, _) => libc::EPOLL_CTL_ADD,
                (true, true) => libc::EPOLL_CTL_MOD,
                (true, false) => libc::EPOLL_CTL_DEL,
            };
            let events =
                i32::from(to.reads) * libc::EPOLLIN + i32::from(to.writes) * libc::EPOLLOUT;
            let mut event = libc::epoll_event { events: events as u32, u64: id.number() };
            // SAFETY: `event` is live for the call.
            unsafe { libc::epoll_ctl(self.descriptor(), operation, descriptor, &mut event) == 0 }
        }

        /// Up to `most` sessions that are ready now.
        pub fn ready(&mut self, most: usize) -> impl Iterator<Item = (SessionId, Interest)> {
            self.events.clear();
            self.events.reserve(most);
            // SAFETY: `events` has room for `most` entries, and the kernel fills `count` of them.
            unsafe {
                let events = self.events.as_mut_ptr();
                let count = libc::epoll_wait(self.descriptor(), events, most as i32, 0);
                self.events.set_len(usize::try_from(count).unwrap_or(0));
            }
            self.events.iter().map(|event| {
                // An error or a hang-up counts as both, since either call then tells of it.
                let has_more_than = |flag: i32| event.events & !(flag as u32) != 0;
                let (reads, writes) = (has_more_than(libc::EPOLLOUT), has_more_than(libc::EPOLLIN));
                (SessionId::from_number(event.u64), Interest { reads, writes })
            })
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod unsupported {
    use super::Interest;
    use crate::ids::SessionId;

    pub enum Epoll {}

    impl Epoll {
        pub fn open() -> Option<Self> {
            None
        }

        pub fn descriptor(&self) -> i32 {
            match *self {}
        }

        pub fn change(&self, _: i32, _: SessionId, _: Interest, _: Interest) -> bool {
            match *self {}
        }

        pub fn ready(&mut self, _: usize) -> impl Iterator<Item = (SessionId, Interest)> {
            std::iter::empty()
        }
    }
}
