use crate::addon::Addon;
use crate::call::{Call, Result, Returned};
use crate::constants::{CONTEXT_TAKEOVER, IS_SERVER, REQUIRE_GAIN, VALIDATE_UTF8};
use crate::register::Table;
use millrace_engine::{Counters, Id, SessionId};
use millrace_protocol::deflate::{Deflater, Inflater, Params, Tuning};
use millrace_protocol::{Decoder, Encoder, Limits, Rules};

pub const FUNCTIONS: Table = &[
    (c"open", open),
    (c"limit", limit),
    (c"attach", attach),
    (c"detach", detach),
    (c"release", release),
    (c"counters", counters),
];

/// One direction's window bits and takeover flag, where zero means no compression.
fn params(call: &Call, index: usize) -> Result<Option<Params>> {
    let packed = call.u32(index)?;
    if packed == 0 {
        return Ok(None);
    }
    let mut params = Params::new(packed as u8 & 0x0f, packed & CONTEXT_TAKEOVER != 0);
    params.dictionary =
        Some(call.bytes(index + 1)?).filter(|bytes| !bytes.is_empty()).map(Into::into);
    Ok(Some(params))
}

fn open(addon: &mut Addon, call: &Call) -> Returned {
    let flags = call.u32(0)?;
    let rules = Rules {
        expect_masked: flags & IS_SERVER != 0,
        validate_utf8: flags & VALIDATE_UTF8 != 0,
        limits: Limits::NONE,
    };
    let tuning = Tuning {
        level: call.u32(5)?.min(9) as u8,
        threshold: call.u64(6)? as usize,
        require_gain: flags & REQUIRE_GAIN != 0,
    };
    let decoder = Decoder::new(rules, params(call, 1)?.map(Inflater::new));
    let encoder = Encoder::new(params(call, 3)?.map(|params| Deflater::new(params, tuning)));
    let Some(reused) = call.optional(7)?.map(SessionId::from_number) else {
        return call.id_result(addon.engine.open(decoder, encoder));
    };
    addon.engine.reopen(reused, decoder, encoder)?;
    call.id_result(reused)
}

fn limit(addon: &mut Addon, call: &Call) -> Returned {
    let count = |index| call.u64(index).map(|count| count.try_into().unwrap_or(u32::MAX));
    let decoder = addon.engine.decoder(call.id(0)?)?;
    *decoder.limits_mut() =
        Limits { payload: call.u64(1)?, fragments: count(2)?, chunks: count(3)? };
    decoder.exempt_large_parts(call.bool(4)?, call.bool(5)?);
    Call::UNDEFINED
}

fn attach(addon: &mut Addon, call: &Call) -> Returned {
    let descriptor = call.optional(1)?.map(|descriptor| descriptor as i32);
    addon.engine.attach(call.id(0)?, descriptor, call.micros(2)?)?;
    Call::UNDEFINED
}

fn detach(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.detach(call.id(0)?)?;
    addon.sockets_changed();
    Call::UNDEFINED
}

fn release(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.release(call.id(0)?)?;
    addon.sockets_changed();
    Call::UNDEFINED
}

/// Fills an array, since a server's statistics ask for every connection's, and a record is slow.
fn counters(addon: &mut Addon, call: &Call) -> Returned {
    let Counters { sent, received, bytes_written, bytes_read } =
        addon.engine.counters(call.id(0)?)?;
    let counters = [
        sent.messages,
        sent.bytes,
        sent.wire_bytes,
        received.messages,
        received.bytes,
        received.wire_bytes,
        bytes_written,
        bytes_read,
    ];
    // SAFETY: JavaScript passes an array of its own, and no other argument is memory.
    let target = unsafe { call.bytes_mut(1)? };
    target.copy_from_slice(counters.map(|count| (count as f64).to_ne_bytes()).as_flattened());
    Call::UNDEFINED
}
