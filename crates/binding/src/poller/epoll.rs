use super::Read;
use super::wakeup::Wakeup;
use crate::engine::Sessions;
use crate::inbox::MAX_READS;
use crate::socket::Socket;
use napi::sys;
use std::io::{Error, ErrorKind};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

/// A level-triggered epoll set, which libuv watches as one descriptor.
pub struct Poller {
    /// Declared first, so that libuv lets go of the descriptor before it closes.
    wakeup: Wakeup,
    epoll: OwnedFd,
    watched: usize,
    /// Sockets reported ready. All are served before asking again, so none can starve.
    ready: Vec<libc::epoll_event>,
    served: usize,
}

impl Poller {
    /// Calls `callback` whenever a watched socket is ready. `None` if the system has no means left.
    pub fn start(env: sys::napi_env, callback: sys::napi_value) -> Option<Self> {
        // SAFETY: the call takes no pointers.
        let descriptor = unsafe { libc::epoll_create1(libc::EPOLL_CLOEXEC) };
        // SAFETY: the descriptor is new, so nothing else owns it.
        let epoll = (descriptor >= 0).then(|| unsafe { OwnedFd::from_raw_fd(descriptor) })?;
        let wakeup = Wakeup::start(env, descriptor, callback)?;
        Some(Self { wakeup, epoll, watched: 0, ready: Vec::new(), served: 0 })
    }

    /// Sets `socket.watched` if it succeeds.
    pub fn watch(&mut self, id: u32, socket: &mut Socket) {
        if !socket.watched && self.control(libc::EPOLL_CTL_ADD, socket, id) {
            socket.watched = true;
            self.watched += 1;
            self.wakeup.keep_loop_alive(true);
        }
    }

    pub fn unwatch(&mut self, socket: &mut Socket) {
        if std::mem::take(&mut socket.watched) {
            self.control(libc::EPOLL_CTL_DEL, socket, 0);
            self.watched -= 1;
            self.wakeup.keep_loop_alive(self.watched > 0);
        }
    }

    fn control(&self, operation: i32, socket: &Socket, id: u32) -> bool {
        let Some(descriptor) = socket.descriptor else { return false };
        let mut event = libc::epoll_event { events: libc::EPOLLIN as u32, u64: id.into() };
        // SAFETY: `event` is live for the call.
        unsafe { libc::epoll_ctl(self.epoll.as_raw_fd(), operation, descriptor, &mut event) == 0 }
    }

    pub fn poll(&mut self) {
        if self.served < self.ready.len() {
            return;
        }
        self.served = 0;
        self.ready.clear();
        self.ready.reserve(MAX_READS);
        // SAFETY: `ready` has room for `MAX_READS` events, and the kernel fills `count` of them.
        unsafe {
            let events = self.ready.as_mut_ptr();
            let count = libc::epoll_wait(self.epoll.as_raw_fd(), events, MAX_READS as i32, 0);
            self.ready.set_len(usize::try_from(count).unwrap_or(0));
        }
    }

    /// Reads the next ready socket into `buffer`.
    #[inline]
    pub fn read_next(&mut self, sessions: &mut Sessions, buffer: &mut [u8]) -> Option<(u32, Read)> {
        while let Some(&libc::epoll_event { events, u64: id }) = self.ready.get(self.served) {
            self.served += 1;
            // The report may be older than the session that now has this number.
            let Some(session) = sessions.0.get_mut(id as usize) else { continue };
            let socket = &mut session.socket;
            let Some(descriptor) = socket.descriptor.filter(|_| socket.watched) else { continue };
            // Reading would consume the error, which is for Node to report.
            if events & libc::EPOLLERR as u32 == 0 {
                match receive(descriptor, buffer) {
                    Ok(length @ 1..) => {
                        socket.bytes_read += length as u64;
                        return Some((id as u32, Read::Bytes(length)));
                    }
                    Err(ErrorKind::WouldBlock | ErrorKind::Interrupted) => continue,
                    _ => {}
                }
            }
            self.unwatch(socket);
            return Some((id as u32, Read::Ended));
        }
        None
    }
}

fn receive(descriptor: i32, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
    let (target, room) = (buffer.as_mut_ptr().cast(), buffer.len());
    // SAFETY: the kernel writes at most `room` bytes to a live slice.
    let length = unsafe { libc::recv(descriptor, target, room, libc::MSG_DONTWAIT) };
    usize::try_from(length).map_err(|_| Error::last_os_error().kind())
}
