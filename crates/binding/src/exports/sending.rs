use crate::addon::Addon;
use crate::call::{Call, Result, Returned};
use crate::constants::{COMPRESS, MASK, MAY_DEFER, OWN_KEY};
use crate::register::Table;
use millrace_engine::{Compression, Errno, Frame, Lane};
use millrace_protocol::frame::Head;
use millrace_protocol::mask::{self, Key, Keys};

pub const FUNCTIONS: Table = &[
    (c"sendBytes", send::<false>),
    (c"sendText", send::<true>),
    (c"sendHeader", send_header),
    (c"sendRaw", send_raw),
    (c"deflatePart", deflate_part),
    (c"forgetWindow", forget_window),
    (c"randomKey", random_key),
    (c"mask", mask),
    (c"setWritable", set_writable),
    (c"flush", flush),
    (c"nextRefused", next_refused),
    (c"nextDue", next_due),
    (c"take", take),
    (c"takeInto", take_into),
    (c"writeError", write_error),
];

/// The payload in argument 1. If it will be read more than once, it gets a copy that no other
/// thread can change.
#[inline]
pub fn payload<'a, const TEXT: bool>(
    call: &'a Call,
    is_reread: bool,
    scratch: &'a mut [u8],
) -> Result<&'a [u8]> {
    if TEXT {
        return call.text(1, scratch);
    }
    let bytes = call.bytes(1)?;
    if !is_reread {
        return Ok(bytes);
    }
    let copy = scratch.get_mut(..bytes.len()).ok_or("the payload is too long")?;
    copy.copy_from_slice(bytes);
    Ok(copy)
}

/// The frame that `flags` describe. If they say so, its masking key is in argument `key_at`.
#[inline]
fn frame(call: &Call, flags: u32, key_at: usize, keys: &mut Keys) -> Result<Frame> {
    let key = match flags & (MASK | OWN_KEY) {
        MASK => Some(fresh(keys)?),
        0 | OWN_KEY => None,
        _ => Some(call.u32(key_at)?.to_le_bytes()),
    };
    let compression = match flags & (COMPRESS | MAY_DEFER) {
        0 | MAY_DEFER => Compression::None,
        COMPRESS => Compression::Now,
        _ => Compression::Deferred,
    };
    Ok(Frame { head: Head(flags as u8), key, compression })
}

fn fresh(keys: &mut Keys) -> Result<Key> {
    Ok(keys.fresh().map_err(|_| "the system gave no random bytes")?)
}

fn send<const TEXT: bool>(addon: &mut Addon, call: &Call) -> Returned {
    let frame = frame(call, call.u32(2)?, 3, &mut addon.keys)?;
    let payload = payload::<TEXT>(call, frame.compression == Compression::Now, &mut addon.scratch)?;
    call.result(addon.engine.send(call.id(0)?, frame, payload)?)
}

fn send_header(addon: &mut Addon, call: &Call) -> Returned {
    let frame = frame(call, call.u32(1)?, 4, &mut addon.keys)?;
    let (length, wire_length) = (call.u64(2)? as usize, call.u64(3)? as usize);
    call.result(addon.engine.send_header(call.id(0)?, frame, length, wire_length)?)
}

fn send_raw(addon: &mut Addon, call: &Call) -> Returned {
    call.result(addon.engine.send_raw(call.id(0)?, call.bytes(1)?)?)
}

fn deflate_part(addon: &mut Addon, call: &Call) -> Returned {
    let part = payload::<false>(call, true, &mut addon.scratch)?;
    call.buffer(addon.engine.deflate_part(call.id(0)?, part, call.bool(2)?)?)
}

fn forget_window(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.forget_window(call.id(0)?)?;
    Call::UNDEFINED
}

fn random_key(addon: &mut Addon, call: &Call) -> Returned {
    call.result(u32::from_le_bytes(fresh(&mut addon.keys)?))
}

fn mask(_: &mut Addon, call: &Call) -> Returned {
    let key = mask::advance(call.u32(2)?.to_le_bytes(), call.u64(3)? as usize);
    if std::ptr::eq(call.bytes(0)?, call.bytes(1)?) {
        // SAFETY: the target is a buffer of the library's own, and is borrowed only here.
        mask::apply(unsafe { call.bytes_mut(1)? }, key);
        return Call::UNDEFINED;
    }
    // SAFETY: the target is a buffer of the library's own, and is borrowed only here.
    let (source, target) = unsafe { call.source_and_target(0, 1)? };
    if source.len() != target.len() {
        return Err("the lengths differ".into());
    }
    mask::copy(source, target, key);
    Call::UNDEFINED
}

fn set_writable(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.set_writable(call.id(0)?, call.bool(1)?)?;
    Call::UNDEFINED
}

fn flush(addon: &mut Addon, call: &Call) -> Returned {
    let lane = if call.u32(0)? == Lane::Sends as u32 { Lane::Sends } else { Lane::Publishes };
    call.result(addon.engine.flush(lane, call.micros(1)?))
}

fn next_refused(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.next_refused().map_or(Call::UNDEFINED, |id| call.id_result(id))
}

fn next_due(addon: &mut Addon, call: &Call) -> Returned {
    call.maybe(addon.engine.next_due().map(|micros| micros as f64 / 1000.0))
}

fn take(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.take(call.id(0)?, |rest| call.buffer(rest))?.unwrap_or(Call::UNDEFINED)
}

fn take_into(addon: &mut Addon, call: &Call) -> Returned {
    // SAFETY: JavaScript passes an array of its own, and no other argument is memory.
    let pool = unsafe { call.bytes_mut(1)? };
    let room = pool.get_mut(call.u32(2)? as usize..).unwrap_or_default();
    let hand_over = |rest: &[u8]| match room.get_mut(..rest.len()) {
        Some(room) => {
            room.copy_from_slice(rest);
            call.result(rest.len() as u32)
        }
        None => call.buffer(rest),
    };
    addon.engine.take(call.id(0)?, hand_over)?.unwrap_or(Call::UNDEFINED)
}

fn write_error(addon: &mut Addon, call: &Call) -> Returned {
    call.maybe(addon.engine.write_error(call.id(0)?)?.map(|Errno(number)| -number))
}
