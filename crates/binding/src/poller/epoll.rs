use super::Read;
use super::wakeup::Wakeup;
use crate::engine::Sessions;
use crate::inbox::MAX_READS;
use crate::kernel::{Bytes, Kernel, Transfer};
use crate::socket::Socket;
use napi::sys;
use std::io::ErrorKind;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

/// The least room that a read is given.
const LEAST_ROOM: usize = 4096;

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

    /// Reads as many ready sockets as `buffer` has room for. `None` once all have been served.
    pub fn read_next(
        &mut self,
        sessions: &mut Sessions,
        kernel: &mut Kernel,
        buffer: &mut [u8],
    ) -> Option<Vec<(u32, Read)>> {
        self.ready.get(self.served)?;
        let (size, mut free) = (buffer.len(), buffer);
        let most = (self.ready.len() - self.served).min(size / LEAST_ROOM);
        let (mut reads, mut asked) = (Vec::with_capacity(most), Vec::with_capacity(most));
        let mut transfers = Vec::with_capacity(most);
        while let Some(&libc::epoll_event { events, u64: id }) = self.ready.get(self.served) {
            // The report may be older than the session that now has this number.
            let socket = sessions.0.get_mut(id as usize).map(|session| &mut session.socket);
            if let Some(socket) = socket.filter(|socket| socket.watched)
                && let Some(descriptor) = socket.descriptor
            {
                let wanted = (socket.expected as usize).clamp(LEAST_ROOM, size);
                if wanted > free.len() {
                    break;
                }
                // Reading would consume the error, which is for Node to report.
                if events & libc::EPOLLERR as u32 != 0 {
                    self.unwatch(socket);
                    reads.push((id as u32, Read::Ended));
                } else {
                    // The last one may as well have all that is left.
                    let is_last = self.served + 1 == self.ready.len();
                    let (start, length) =
                        (size - free.len(), if is_last { free.len() } else { wanted });
                    let room;
                    (room, free) = free.split_at_mut(length);
                    transfers.push(Transfer::new(descriptor, Bytes::Receive(room)));
                    asked.push((id as u32, start..start + length));
                }
            }
            self.served += 1;
        }
        for ((id, room), outcome) in asked.into_iter().zip(kernel.run(transfers)) {
            let socket = &mut sessions.0[id as usize].socket;
            match outcome {
                Ok(length @ 1..) => {
                    socket.bytes_read += length as u64;
                    // It falls slowly, so that the short end of a message does not cut the next.
                    let wanted = if length == room.len() { size } else { length + length / 4 };
                    socket.expected = (wanted as u32).max(socket.expected / 8 * 7);
                    reads.push((id, Read::Bytes(room.start..room.start + length)));
                }
                Err(ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                _ => {
                    self.unwatch(socket);
                    reads.push((id, Read::Ended));
                }
            }
        }
        Some(reads)
    }
}
