use crate::addon::Addon;
use crate::call::{Call, Returned};
use crate::register::Table;
use millrace_engine::{ChannelId, Id, Written};

pub const FUNCTIONS: Table =
    &[(c"write", write), (c"endOutput", end_output), (c"awaitSpace", await_space)];

fn write(addon: &mut Addon, call: &Call) -> Returned {
    let channel = call.optional(1)?.map(ChannelId::from_number);
    result(call, addon.engine.write(call.id(0)?, channel, call.bytes(2)?)?)
}

fn end_output(addon: &mut Addon, call: &Call) -> Returned {
    let channel = call.optional(1)?.map(ChannelId::from_number);
    result(call, addon.engine.end_output(call.id(0)?, channel)?)
}

fn await_space(addon: &mut Addon, call: &Call) -> Returned {
    let awaits = addon.engine.await_space(call.id(0)?, call.bool(1)?)?;
    addon.sockets_changed();
    call.result(awaits)
}

fn result(call: &Call, written: Written) -> Returned {
    match written {
        Written::All => call.result(true),
        Written::UpTo(count) => call.result(count as f64),
        Written::Unsupported => Call::UNDEFINED,
    }
}
