//! The Node.js addon: N-API conversions around `millrace-engine`, and the wake-up that ties its
//! poller to libuv. `js/native/engine.ts` describes the functions.

mod addon;
mod allocator;
mod call;
mod constants;
mod exports;
mod heap;
mod register;
mod wakeup;

use napi::{Env, JsValue, Result, Unknown, check_status, sys};
use napi_derive::napi;

#[napi]
pub fn version() -> &'static str {
    env!("MILLRACE_VERSION")
}

/// Makes a set of functions with state of their own. Two copies of the JavaScript layer on one
/// thread, as test runners load them, must not see each other's connections.
#[napi(catch_unwind)]
pub fn create_engine(env: Env, may_use_ring: bool) -> Result<sys::napi_value> {
    register::functions(env.raw(), addon::Addon::new(may_use_ring), exports::FUNCTIONS)
}

/// Has Node handle `error` now as an uncaught exception. That runs the application's listeners, so
/// it is no function of the engine, which cannot be entered twice.
#[napi]
pub fn report_uncaught(env: Env, error: Unknown) -> Result<()> {
    // SAFETY: both handles belong to the call in progress.
    check_status!(unsafe { sys::napi_fatal_exception(env.raw(), error.raw()) })
}
