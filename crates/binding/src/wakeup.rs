//! Calls a JavaScript function from Node's event loop whenever a descriptor is readable. Only Linux
//! has a poller, and so a descriptor to wait for.

#[cfg(target_os = "linux")]
mod handle;
#[cfg(target_os = "linux")]
mod libuv;

#[cfg(target_os = "linux")]
pub use handle::Wakeup;

#[cfg(not(target_os = "linux"))]
pub enum Wakeup {}

#[cfg(not(target_os = "linux"))]
impl Wakeup {
    pub fn start(_: napi::sys::napi_env, _: i32, _: napi::sys::napi_value) -> Option<Self> {
        None
    }

    pub fn keep_loop_alive(&self, _: bool) {}
}
