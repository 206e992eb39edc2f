//! Calls a JavaScript function from Node's event loop whenever a descriptor is readable.

use super::libuv::Libuv;
use napi::sys;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

/// `UV_POLL` of `uv_handle_type`, and `UV_READABLE` of `uv_poll_event`.
const POLL_HANDLE: c_int = 8;
const READABLE: c_int = 1;

/// Room for a `uv_poll_t`, then what its callbacks need.
#[repr(C, align(16))]
struct Handle {
    poll: [u8; 512],
    env: sys::napi_env,
    callback: sys::napi_ref,
    /// Keeps the environment, and so its loop, from ending before the handle has closed.
    cleanup: sys::napi_async_cleanup_hook_handle,
}

pub struct Wakeup {
    libuv: &'static Libuv,
    handle: *mut Handle,
}

impl Wakeup {
    /// `env` and `callback` are those of a call in progress. `descriptor` outlives the result.
    pub fn start(env: sys::napi_env, descriptor: c_int, callback: sys::napi_value) -> Option<Self> {
        unsafe extern "C" fn wait(_: sys::napi_async_cleanup_hook_handle, _: *mut c_void) {}

        let libuv = Libuv::get()?;
        let blank = Handle { poll: [0; 512], env, callback: null_mut(), cleanup: null_mut() };
        // SAFETY: the handle is large enough, as checked, and once libuv knows of it, it stays in
        // place until `closed` frees it. The N-API handles belong to the call in progress.
        unsafe {
            let mut event_loop = null_mut();
            if (libuv.handle_size)(POLL_HANDLE) > blank.poll.len()
                || sys::napi_get_uv_event_loop(env, &mut event_loop) != sys::Status::napi_ok
            {
                return None;
            }
            let handle = Box::into_raw(Box::new(blank));
            if (libuv.poll_init)(event_loop, handle.cast(), descriptor) != 0 {
                drop(Box::from_raw(handle));
                return None;
            }
            let wakeup = Self { libuv, handle };
            wakeup.keep_loop_alive(false);
            let cleanup = &raw mut (*handle).cleanup;
            let started = sys::napi_add_async_cleanup_hook(env, Some(wait), null_mut(), cleanup)
                == 0
                && sys::napi_create_reference(env, callback, 1, &raw mut (*handle).callback) == 0
                && (libuv.poll_start)(handle.cast(), READABLE, readable) == 0;
            started.then_some(wakeup)
        }
    }

    pub fn keep_loop_alive(&self, alive: bool) {
        let set = if alive { self.libuv.reference } else { self.libuv.unreference };
        // SAFETY: the handle is open for as long as `self` lives.
        unsafe { set(self.handle.cast()) }
    }
}

impl Drop for Wakeup {
    fn drop(&mut self) {
        // SAFETY: this runs once, on the loop's thread, in a call or a cleanup hook, so the
        // environment is alive. libuv stops polling at once, so the reference is not used again.
        unsafe {
            sys::napi_delete_reference((*self.handle).env, (*self.handle).callback);
            (self.libuv.close)(self.handle.cast(), closed);
        }
    }
}

unsafe extern "C" fn closed(handle: *mut c_void) {
    // SAFETY: libuv is done with the handle, which `start` boxed. N-API refuses a null hook.
    unsafe { sys::napi_remove_async_cleanup_hook(Box::from_raw(handle.cast::<Handle>()).cleanup) };
}

unsafe extern "C" fn readable(handle: *mut c_void, _: c_int, _: c_int) {
    // SAFETY: libuv calls this on the environment's thread while the handle is open. Each N-API
    // call checks its arguments, and refuses to run JavaScript once the environment is stopping.
    unsafe {
        let handle = handle.cast::<Handle>();
        let (env, reference) = ((*handle).env, (*handle).callback);
        let (mut scope, mut callback, mut error) = (null_mut(), null_mut(), null_mut());
        if sys::napi_open_handle_scope(env, &mut scope) != sys::Status::napi_ok {
            return;
        }
        sys::napi_get_reference_value(env, reference, &mut callback);
        // Unlike a plain call, this also runs the ticks and microtasks that the callback queued.
        let status =
            sys::napi_make_callback(env, null_mut(), callback, callback, 0, null_mut(), null_mut());
        if status == sys::Status::napi_pending_exception {
            sys::napi_get_and_clear_last_exception(env, &mut error);
            sys::napi_fatal_exception(env, error);
        }
        sys::napi_close_handle_scope(env, scope);
    }
}
