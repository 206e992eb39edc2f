use crate::addon::Addon;
use crate::call::{Call, Returned};
use crate::register::Table;
use millrace_engine::tcp;

pub const FUNCTIONS: Table =
    &[(c"tcpProgress", progress), (c"limitUnsent", limit_unsent), (c"expectEnd", expect_end)];

fn progress(_: &mut Addon, call: &Call) -> Returned {
    let Some(progress) = tcp::progress(call.u32(0)? as i32) else { return Call::UNDEFINED };
    call.record([
        (c"acknowledged", call.result(progress.acknowledged as f64)),
        (c"unacknowledged", call.result(progress.unacknowledged)),
        (c"unsent", call.result(progress.unsent)),
    ])
}

fn limit_unsent(_: &mut Addon, call: &Call) -> Returned {
    call.result(tcp::limit_unsent(call.u32(0)? as i32, call.u32(1)?))
}

fn expect_end(_: &mut Addon, call: &Call) -> Returned {
    tcp::expect_end(call.u32(0)? as i32);
    Call::UNDEFINED
}
