//! A level-triggered epoll set. Only Linux has one; elsewhere Node does all the reading.

#[cfg(target_os = "linux")]
pub use linux::Epoll;
#[cfg(not(target_os = "linux"))]
pub use unsupported::Epoll;

#[cfg(target_os = "linux")]
mod linux {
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

        pub fn add(&self, descriptor: i32, id: SessionId) -> bool {
            self.control(libc::EPOLL_CTL_ADD, descriptor, id.number())
        }

        pub fn remove(&self, descriptor: i32) {
            self.control(libc::EPOLL_CTL_DEL, descriptor, 0);
        }

        fn control(&self, operation: i32, descriptor: i32, id: u64) -> bool {
            let mut event = libc::epoll_event { events: libc::EPOLLIN as u32, u64: id };
            // SAFETY: `event` is live for the call.
            unsafe { libc::epoll_ctl(self.descriptor(), operation, descriptor, &mut event) == 0 }
        }

        /// Up to `most` sessions that are ready now.
        pub fn ready(&mut self, most: usize) -> impl Iterator<Item = SessionId> {
            self.events.clear();
            self.events.reserve(most);
            // SAFETY: `events` has room for `most` entries, and the kernel fills `count` of them.
            unsafe {
                let events = self.events.as_mut_ptr();
                let count = libc::epoll_wait(self.descriptor(), events, most as i32, 0);
                self.events.set_len(usize::try_from(count).unwrap_or(0));
            }
            self.events.iter().map(|event| SessionId::from_number(event.u64))
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod unsupported {
    use crate::ids::SessionId;

    pub enum Epoll {}

    impl Epoll {
        pub fn open() -> Option<Self> {
            None
        }

        pub fn descriptor(&self) -> i32 {
            match *self {}
        }

        pub fn add(&self, _: i32, _: SessionId) -> bool {
            match *self {}
        }

        pub fn remove(&self, _: i32) {}

        pub fn ready(&mut self, _: usize) -> impl Iterator<Item = SessionId> {
            std::iter::empty()
        }
    }
}
