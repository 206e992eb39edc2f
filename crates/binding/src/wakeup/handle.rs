//! The libuv handle behind a wake-up.

use super::libuv::Libuv;
use napi::sys::{self, Status::napi_ok};
use std::cell::{Cell, UnsafeCell};
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::rc::Rc;

/// `UV_POLL` of `uv_handle_type`, and `UV_READABLE` of `uv_poll_event`.
const POLL_HANDLE: c_int = 8;
const READABLE: c_int = 1;
const POLL_SIZE: usize = 512;

/// Room for a `uv_poll_t`, then what its callbacks need. libuv owns one count of it, from
/// `uv_poll_init` until `closed`.
#[repr(C, align(16))]
struct Handle {
    poll: UnsafeCell<[u8; POLL_SIZE]>,
    libuv: &'static Libuv,
    env: sys::napi_env,
    callback: Cell<sys::napi_ref>,
    /// Closes the handle when the environment ends, and makes the environment wait for that.
    cleanup: Cell<sys::napi_async_cleanup_hook_handle>,
    is_closing: Cell<bool>,
}

pub struct Wakeup(Rc<Handle>);

impl Wakeup {
    /// `callback` is called again for as long as it returns true, and Node runs the ticks and
    /// microtasks after each call. It and `env` are those of a call in progress. `descriptor`
    /// outlives the result.
    pub fn start(env: sys::napi_env, descriptor: c_int, callback: sys::napi_value) -> Option<Self> {
        let libuv = Libuv::get()?;
        let handle = Rc::new(Handle {
            poll: UnsafeCell::new([0; POLL_SIZE]),
            libuv,
            env,
            callback: Cell::new(null_mut()),
            cleanup: Cell::new(null_mut()),
            is_closing: Cell::new(false),
        });
        let poll = Rc::as_ptr(&handle).cast_mut().cast();
        // SAFETY: the handle is large enough, as checked, and libuv's count keeps it in place until
        // `closed`. The N-API handles belong to the call in progress.
        unsafe {
            let mut event_loop = null_mut();
            if (libuv.handle_size)(POLL_HANDLE) > POLL_SIZE
                || sys::napi_get_uv_event_loop(env, &mut event_loop) != napi_ok
                || (libuv.poll_init)(event_loop, poll, descriptor) != 0
            {
                return None;
            }
            std::mem::forget(handle.clone());
            let wakeup = Self(handle);
            wakeup.keep_loop_alive(false);
            let (cleanup, reference) = (wakeup.0.cleanup.as_ptr(), wakeup.0.callback.as_ptr());
            let started = sys::napi_add_async_cleanup_hook(env, Some(ending), poll, cleanup)
                == napi_ok
                && sys::napi_create_reference(env, callback, 1, reference) == napi_ok
                && (libuv.poll_start)(poll, READABLE, readable) == 0;
            started.then_some(wakeup)
        }
    }

    pub fn keep_loop_alive(&self, alive: bool) {
        let Handle { libuv, is_closing, .. } = &*self.0;
        if !is_closing.get() {
            let set = if alive { libuv.reference } else { libuv.unreference };
            // SAFETY: the handle is open.
            unsafe { set(self.0.poll.get().cast()) }
        }
    }
}

impl Drop for Wakeup {
    fn drop(&mut self) {
        close(Rc::as_ptr(&self.0));
    }
}

/// `handle` comes from `Rc::as_ptr`, and is alive.
fn close(handle: *const Handle) {
    // SAFETY: the environment is alive while the handle is open, since it waits for `closed`. libuv
    // stops polling at once, so the reference is not used again.
    unsafe {
        let Handle { libuv, env, callback, is_closing, .. } = &*handle;
        if !is_closing.replace(true) {
            sys::napi_delete_reference(*env, callback.get());
            (libuv.close)(handle.cast_mut().cast(), closed);
        }
    }
}

unsafe extern "C" fn ending(_: sys::napi_async_cleanup_hook_handle, handle: *mut c_void) {
    close(handle.cast());
}

unsafe extern "C" fn closed(handle: *mut c_void) {
    // SAFETY: this takes back the count that `start` gave libuv. N-API refuses a null hook.
    unsafe {
        let handle = Rc::from_raw(handle.cast::<Handle>());
        sys::napi_remove_async_cleanup_hook(handle.cleanup.get());
    }
}

unsafe extern "C" fn readable(handle: *mut c_void, _: c_int, _: c_int) {
    // SAFETY: libuv calls this on the environment's thread while the handle is open. A call may
    // close it, so the loop uses only the scope's own handle to the callback.
    unsafe {
        let Handle { env, callback: reference, .. } = &*handle.cast::<Handle>();
        let (env, mut scope, mut callback) = (*env, null_mut(), null_mut());
        if sys::napi_open_handle_scope(env, &mut scope) == napi_ok {
            sys::napi_get_reference_value(env, reference.get(), &mut callback);
            while call(env, callback) {}
            sys::napi_close_handle_scope(env, scope);
        }
    }
}

/// Returns whether to call again.
///
/// # Safety
/// This is the thread of `env`, and `callback` belongs to a scope that is open.
unsafe fn call(env: sys::napi_env, callback: sys::napi_value) -> bool {
    let (mut result, mut again) = (null_mut(), false);
    // SAFETY: each N-API call checks its arguments, and refuses to run JavaScript once the
    // environment is stopping.
    unsafe {
        // Unlike a plain call, this also runs the ticks and microtasks that the callback queued.
        match sys::napi_make_callback(
            env,
            null_mut(),
            callback,
            callback,
            0,
            null_mut(),
            &mut result,
        ) {
            sys::Status::napi_ok => _ = sys::napi_get_value_bool(env, result, &mut again),
            // If the process survives the exception, the other sockets must still get their bytes.
            sys::Status::napi_pending_exception => {
                sys::napi_get_and_clear_last_exception(env, &mut result);
                again = sys::napi_fatal_exception(env, result) == napi_ok;
            }
            _ => {}
        }
    }
    again
}
