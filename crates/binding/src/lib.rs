//! The Node.js addon: conversions, staged writes and batched reads around `millrace-protocol`.
//! It decides nothing about a connection's life. `js/native/engine.ts` describes its functions.

mod audience;
mod call;
mod deferred;
mod engine;
mod exports;
mod inbox;
mod kernel;
mod outbox;
mod poller;
mod socket;

use napi::{Env, Result, sys};
use napi_derive::napi;

#[napi]
pub fn version() -> &'static str {
    env!("CARGO_PKG_VERSION")
}

/// Makes a set of functions with state of their own. Two copies of the JavaScript layer on one
/// thread, as test runners load them, must not see each other's connections.
#[napi(catch_unwind)]
pub fn create_engine(env: Env, may_use_ring: bool) -> Result<sys::napi_value> {
    call::export(env, engine::Engine::new(may_use_ring), exports::FUNCTIONS)
}
