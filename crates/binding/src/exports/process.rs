//! What concerns the engine as a whole.

use crate::addon::Addon;
use crate::call::{Call, Returned};
use crate::constants;
use crate::heap;
use crate::register::Table;
use napi::{check_status, sys};

pub const FUNCTIONS: Table = &[
    (c"constants", all_constants),
    (c"census", census),
    (c"mallocUsage", malloc_usage),
    (c"setWriteThreads", set_write_threads),
    (c"reportMemory", report_memory),
];

fn all_constants(_: &mut Addon, call: &Call) -> Returned {
    call.record(constants::ALL.iter().map(|&(name, value)| (name, call.result(value))))
}

fn census(addon: &mut Addon, call: &Call) -> Returned {
    let census = addon.engine.census();
    call.record([
        (c"sessions", call.result(census.sessions as f64)),
        (c"audiences", call.result(census.audiences as f64)),
        (c"channels", call.result(census.channels as f64)),
        (c"staged", call.result(census.staged as f64)),
        (c"writeThreads", call.result(census.write_threads as f64)),
        (c"usesIoUring", call.result(census.has_ring)),
    ])
}

fn malloc_usage(_: &mut Addon, call: &Call) -> Returned {
    let heap::Heap { used, held } = heap::measure();
    call.record([(c"used", call.result(used as f64)), (c"held", call.result(held as f64))])
}

fn set_write_threads(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.set_write_threads(call.u32(0)? as usize);
    Call::UNDEFINED
}

fn report_memory(_: &mut Addon, call: &Call) -> Returned {
    let (change, mut total) = (call.f64(0)? as i64, 0);
    // SAFETY: `env` is that of this call. A collection that it starts runs no JavaScript.
    check_status!(unsafe { sys::napi_adjust_external_memory(call.env, change, &mut total) })?;
    Call::UNDEFINED
}
