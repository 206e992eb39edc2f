use crate::addon::Addon;
use crate::call::{Call, Returned};
use crate::constants::{
    READ_BYTES, READ_CHANNEL_CHANGED, READ_END, READ_UNSUPPORTED, READ_WRITABLE,
};
use crate::register::Table;
use crate::wakeup::Wakeup;
use millrace_engine::{Errno, Id, Read};

pub const FUNCTIONS: Table = &[
    (c"decode", decode),
    (c"watch", watch),
    (c"unwatch", unwatch),
    (c"readRound", read_round),
    (c"decodeUnread", decode_unread),
    (c"takeUnread", take_unread),
];

fn decode(addon: &mut Addon, call: &Call) -> Returned {
    // SAFETY: the target is a buffer of the library's own, and no other argument is memory.
    let (input, inbox) = unsafe { call.source_and_target(1, 2)? };
    addon.engine.decode(call.id(0)?, input, inbox)?;
    Call::UNDEFINED
}

fn watch(addon: &mut Addon, call: &Call) -> Returned {
    if addon.wakeup.is_none() {
        let poller = addon.engine.start_poller();
        addon.wakeup = poller.and_then(|poller| Wakeup::start(call.env, poller, call.value(1)));
    }
    let is_watched = addon.wakeup.is_some() && addon.engine.watch(call.id(0)?)?;
    addon.sockets_changed();
    call.result(is_watched)
}

fn unwatch(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.unwatch(call.id(0)?)?;
    addon.sockets_changed();
    Call::UNDEFINED
}

/// Writes two words for each read: its session's slot, and how it went.
fn read_round(addon: &mut Addon, call: &Call) -> Returned {
    // SAFETY: JavaScript passes an array of its own, and no other argument is memory.
    let target = unsafe { call.bytes_mut(0)? }.as_chunks_mut::<8>().0;
    let round = addon.engine.read_round();
    let slots = target.get_mut(..round.len()).ok_or("the round does not fit")?;
    for (slot, &(session, read)) in slots.iter_mut().zip(round) {
        let outcome = match read {
            Read::Bytes => READ_BYTES,
            Read::ChannelChanged => READ_CHANNEL_CHANGED,
            Read::Writable => READ_WRITABLE,
            Read::End => READ_END,
            Read::Unsupported => READ_UNSUPPORTED,
            Read::Failed(Errno(number)) => -number as u32,
        };
        slot.copy_from_slice([session.slot(), outcome].map(u32::to_ne_bytes).as_flattened());
    }
    call.result(round.len() as u32)
}

fn decode_unread(addon: &mut Addon, call: &Call) -> Returned {
    // SAFETY: an inbox is never shared, and no other argument is memory.
    addon.engine.decode_unread(call.id(0)?, unsafe { call.bytes_mut(1)? })?;
    Call::UNDEFINED
}

fn take_unread(addon: &mut Addon, call: &Call) -> Returned {
    match addon.engine.take_unread(call.id(0)?)? {
        [] => Call::UNDEFINED,
        unread => call.buffer(unread),
    }
}
