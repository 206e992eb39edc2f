use crate::call::{Call, invalid};
use crate::engine::{Engine, Session};
use crate::outbox::{Flushed, Lane};
use millrace_protocol::frame::Head;
use millrace_protocol::mask::{self, Key, Keys};
use napi::Result;
use napi::sys::napi_value;

/// Above the frame's first byte, in a word of flags.
pub const COMPRESS: u32 = 1 << 8;
const MASK: u32 = 1 << 9;
const OWN_KEY: u32 = 1 << 10;
const MAY_DEFER: u32 = 1 << 11;

/// The payload in argument 1. Compression reads it more than once, so it then gets a copy that no
/// other thread can change.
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
    let copy = scratch.get_mut(..bytes.len()).ok_or_else(|| invalid("the payload is too long"))?;
    copy.copy_from_slice(bytes);
    Ok(copy)
}

#[inline]
fn key(call: &Call, flags: u32, index: usize, keys: &mut Keys) -> Result<Option<Key>> {
    match flags & (MASK | OWN_KEY) {
        MASK => fresh(keys).map(Some),
        0 | OWN_KEY => Ok(None),
        _ => Ok(Some(call.u32(index)?.to_le_bytes())),
    }
}

fn fresh(keys: &mut Keys) -> Result<Key> {
    keys.fresh().map_err(|_| invalid("the system gave no random bytes"))
}

/// `true`, or the cheaper `undefined`.
#[inline]
pub fn flag(call: &Call, is_set: bool) -> Result<napi_value> {
    if is_set { call.result(true) } else { Call::UNDEFINED }
}

pub fn send<const TEXT: bool>(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let (id, flags) = (call.u32(0)?, call.u32(2)?);
    let (head, compress) = (Head(flags as u8), flags & COMPRESS != 0);
    let key = key(call, flags, 3, &mut engine.keys)?;
    let is_deferred = compress && flags & MAY_DEFER != 0;
    if !is_deferred && engine.sessions.get(id)?.staged.deferred > 0 {
        engine.settle();
    }
    let payload = payload::<TEXT>(call, compress, &mut engine.payload)?;
    let Session { encoder, staged, .. } = engine.sessions.get(id)?;
    if is_deferred {
        let full = engine.outbox.expect(id, staged, payload.len());
        if engine.deferred.push(id, head, key, payload) {
            engine.settle();
        }
        return flag(call, full);
    }
    let full = engine.outbox.stage(id, staged, Lane::Send, |out| {
        if compress {
            encoder.compressed(head, payload, key, out, &mut engine.codecs);
        } else {
            encoder.plain(head, payload, key, out);
        }
    });
    flag(call, full)
}

pub fn send_header(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let (id, flags) = (call.u32(0)?, call.u32(1)?);
    let (length, wire_length) = (call.u64(2)? as usize, call.u64(3)? as usize);
    let key = key(call, flags, 4, &mut engine.keys)?;
    let head = Head(flags as u8);
    let head = if flags & COMPRESS != 0 { head.compressed() } else { head };
    let Session { encoder, staged, .. } = engine.sessions.get(id)?;
    engine.outbox.stage(id, staged, Lane::Send, |out| {
        encoder.header(head, length, wire_length, key, out);
    });
    Call::UNDEFINED
}

pub fn send_raw(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let (id, bytes) = (call.u32(0)?, call.bytes(1)?);
    let staged = &mut engine.sessions.get(id)?.staged;
    flag(call, engine.outbox.stage(id, staged, Lane::Send, |out| out.extend_from_slice(bytes)))
}

pub fn deflate_part(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let payload = payload::<false>(call, true, &mut engine.payload)?;
    let deflater = engine.sessions.get(call.u32(0)?)?.encoder.deflater();
    let deflater = deflater.ok_or_else(|| invalid("the session does not compress"))?;
    call.buffer(deflater.part(payload, call.bool(2)?, &mut engine.codecs))
}

pub fn forget_window(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    if let Some(deflater) = engine.sessions.get(call.u32(0)?)?.encoder.deflater() {
        deflater.forget();
    }
    Call::UNDEFINED
}

pub fn random_key(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    call.result(u32::from_le_bytes(fresh(&mut engine.keys)?))
}

pub fn mask(_: &mut Engine, call: &Call) -> Result<napi_value> {
    let key = mask::advance(call.u32(2)?.to_le_bytes(), call.u64(3)? as usize);
    if std::ptr::eq(call.bytes(0)?, call.bytes(1)?) {
        // SAFETY: the target is a buffer of the library's own, and is borrowed only here.
        mask::apply(unsafe { call.bytes_mut(1)? }, key);
        return Call::UNDEFINED;
    }
    // SAFETY: the target is a buffer of the library's own, and is borrowed only here.
    let (source, target) = unsafe { call.source_and_target(0, 1)? };
    if source.len() != target.len() {
        return Err(invalid("the lengths differ"));
    }
    mask::copy(source, target, key);
    Call::UNDEFINED
}

pub fn set_writable(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    engine.sessions.get(call.u32(0)?)?.socket.writable = call.bool(1)?;
    Call::UNDEFINED
}

pub fn flush(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let lane = if call.u32(0)? == 0 { Lane::Send } else { Lane::Publish };
    match engine.outbox.flush(lane, &mut engine.sessions, &mut engine.kernel) {
        Flushed::All => Call::UNDEFINED,
        Flushed::Slice => call.result(-1),
        Flushed::Refused(id) => call.result(id),
    }
}

pub fn take(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let session = engine.sessions.get(call.u32(0)?)?;
    let rest = engine.outbox.write(session);
    if rest.is_empty() {
        return Call::UNDEFINED;
    }
    let buffer = call.buffer(rest)?;
    engine.outbox.discard(&mut session.staged);
    Ok(buffer)
}
