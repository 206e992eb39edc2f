use crate::call::Call;
use crate::engine::Engine;
use crate::poller::Poller;
use napi::Result;
use napi::sys::napi_value;

pub fn decode(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    // SAFETY: the target is a buffer of the library's own, and no other argument is memory.
    let (input, inbox) = unsafe { call.source_and_target(1, 2)? };
    call.result(engine.decode(call.u32(0)?, input, inbox)? as u32)
}

pub fn start_poller(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    if engine.poller.is_none() {
        engine.poller = Poller::start(call.env, call.value(0));
    }
    call.result(engine.poller.is_some())
}

pub fn watch(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let id = call.u32(0)?;
    let socket = &mut engine.sessions.get(id)?.socket;
    match &mut engine.poller {
        Some(poller) if call.bool(1)? => poller.watch(id, socket),
        Some(poller) => poller.unwatch(socket),
        None => {}
    }
    call.result(socket.watched)
}

pub fn read_ready(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    // SAFETY: an inbox is never shared, and no other argument is memory.
    let inbox = unsafe { call.bytes_mut(0)? };
    call.result(engine.read_ready(inbox)? as u32)
}
