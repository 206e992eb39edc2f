use super::sending::{COMPRESS, flag, payload};
use crate::audience::Message;
use crate::call::Call;
use crate::engine::Engine;
use millrace_protocol::frame::{self, Head};
use napi::Result;
use napi::sys::napi_value;

pub fn create_audience(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    call.result(engine.audiences.create())
}

pub fn join(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    engine.audiences.join(call.u32(0)?, call.u32(1)?)?;
    Call::UNDEFINED
}

pub fn leave(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    engine.audiences.leave(call.u32(0)?, call.u32(1)?)?;
    Call::UNDEFINED
}

pub fn hold(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    engine.sessions.get(call.u32(0)?)?.held = call.bool(1)?;
    Call::UNDEFINED
}

pub fn publish<const TEXT: bool>(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let Engine { audiences, sessions, outbox, codecs, payload: scratch, .. } = engine;
    let flags = call.u32(2)?;
    let message = Message {
        payload: payload::<TEXT>(call, true, scratch)?,
        binary: Head(flags as u8).opcode() == frame::BINARY,
        compress: flags & COMPRESS != 0,
        except: call.u32(3)?,
    };
    flag(call, audiences.publish(call.u32(0)?, &message, sessions, outbox, codecs)?)
}
