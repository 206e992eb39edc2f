//! Reads many ready sockets for one call into JavaScript, where libuv would make a call for each.
//! Only Linux has it; elsewhere Node does all the reading.

#[cfg(target_os = "linux")]
mod epoll;
#[cfg(target_os = "linux")]
mod libuv;
#[cfg(target_os = "linux")]
mod wakeup;

#[cfg(target_os = "linux")]
pub use epoll::Poller;
#[cfg(not(target_os = "linux"))]
pub use unsupported::Poller;

#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub enum Read {
    /// Where they are in the buffer.
    Bytes(std::ops::Range<usize>),
    /// The stream ended or failed. The socket is no longer watched, and Node will find out which.
    Ended,
}

#[cfg(not(target_os = "linux"))]
mod unsupported {
    use super::Read;
    use crate::engine::Sessions;
    use crate::kernel::Kernel;
    use crate::socket::Socket;
    use napi::sys;

    pub enum Poller {}

    impl Poller {
        pub fn start(_: sys::napi_env, _: sys::napi_value) -> Option<Self> {
            None
        }

        pub fn watch(&mut self, _: u32, _: &mut Socket) {}

        pub fn unwatch(&mut self, _: &mut Socket) {}

        pub fn poll(&mut self) {}

        pub fn read_next(
            &mut self,
            _: &mut Sessions,
            _: &mut Kernel,
            _: &mut [u8],
        ) -> Option<Vec<(u32, Read)>> {
            None
        }
    }
}
