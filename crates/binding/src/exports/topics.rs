use super::sending::payload;
use crate::addon::Addon;
use crate::call::{Call, Returned};
use crate::constants::COMPRESS;
use crate::register::Table;
use millrace_engine::{Id, Message, SessionId};
use millrace_protocol::frame::{self, Head};

pub const FUNCTIONS: Table = &[
    (c"createAudience", create_audience),
    (c"join", join),
    (c"leave", leave),
    (c"setDiverted", set_diverted),
    (c"skipPublish", skip_publish),
    (c"publishBytes", publish::<false>),
    (c"publishText", publish::<true>),
];

fn create_audience(addon: &mut Addon, call: &Call) -> Returned {
    call.id_result(addon.engine.create_audience())
}

fn join(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.join(call.id(0)?, call.id(1)?)?;
    Call::UNDEFINED
}

fn leave(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.leave(call.id(0)?, call.id(1)?)?;
    Call::UNDEFINED
}

fn set_diverted(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.set_diverted(call.id(0)?, call.bool(1)?)?;
    Call::UNDEFINED
}

fn skip_publish(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.skip_publish(call.id(0)?)?;
    Call::UNDEFINED
}

fn publish<const TEXT: bool>(addon: &mut Addon, call: &Call) -> Returned {
    let flags = call.u32(2)?;
    let message = Message {
        payload: payload::<TEXT>(call, true, &mut addon.scratch)?,
        binary: Head(flags as u8).opcode() == frame::BINARY,
        compress: flags & COMPRESS != 0,
        except: call.optional(3)?.map(SessionId::from_number),
    };
    call.result(addon.engine.publish(call.id(0)?, &message)?)
}
