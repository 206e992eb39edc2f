use crate::call::Call;
use crate::engine::{Engine, Session};
use millrace_protocol::deflate::{Deflater, Inflater, Params, Tuning};
use millrace_protocol::{Decoder, Encoder, Limits, Rules};
use napi::Result;
use napi::sys::napi_value;

const IS_SERVER: u32 = 1;
const VALIDATE_UTF8: u32 = 2;
const REQUIRE_GAIN: u32 = 4;
const CONTEXT_TAKEOVER: u32 = 16;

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

pub fn open(engine: &mut Engine, call: &Call) -> Result<napi_value> {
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
    let session = Session {
        decoder: Decoder::new(rules, params(call, 1)?.map(Inflater::new)),
        encoder: Encoder::new(params(call, 3)?.map(|params| Deflater::new(params, tuning))),
        staged: Default::default(),
        socket: Default::default(),
        held: false,
    };
    call.result(engine.sessions.0.insert(session) as u32)
}

pub fn limit(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let count = |index| call.u64(index).map(|count| count.try_into().unwrap_or(u32::MAX));
    let limits = Limits { payload: call.u64(1)?, fragments: count(2)?, chunks: count(3)? };
    *engine.sessions.get(call.u32(0)?)?.decoder.limits_mut() = limits;
    Call::UNDEFINED
}

pub fn attach(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let session = engine.sessions.get(call.u32(0)?)?;
    session.staged.flushed_in_turn = true;
    session.socket.descriptor = i32::try_from(call.u32(1)?).ok();
    Call::UNDEFINED
}

pub fn detach(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let socket = &mut engine.sessions.get(call.u32(0)?)?.socket;
    if let Some(poller) = &mut engine.poller {
        poller.unwatch(socket);
    }
    socket.descriptor = None;
    Call::UNDEFINED
}

pub fn release(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    detach(engine, call)?;
    let mut session = engine.sessions.0.remove(call.u32(0)? as usize);
    engine.outbox.discard(&mut session.staged);
    Call::UNDEFINED
}

pub fn counters(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let Session { encoder, decoder, socket, .. } = engine.sessions.get(call.u32(0)?)?;
    let (sent, received) = (encoder.traffic(), decoder.traffic());
    let counters = [
        sent.messages,
        sent.bytes,
        sent.wire_bytes,
        received.messages,
        received.bytes,
        received.wire_bytes,
        socket.bytes_written,
        socket.bytes_read,
    ];
    // SAFETY: JavaScript passes an array of its own, and no other argument is memory.
    let target = unsafe { call.bytes_mut(1)? };
    target.copy_from_slice(counters.map(|count| (count as f64).to_ne_bytes()).as_flattened());
    Call::UNDEFINED
}

pub fn census(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let counts = [engine.sessions.0.len(), engine.audiences.count(), engine.outbox.total()];
    call.result(counts.map(|count| count as f64).to_vec())
}
