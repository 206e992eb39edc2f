//! The functions that JavaScript calls. `js/native/engine.ts` gives their arguments.

mod handshake;
mod receiving;
mod sending;
mod sessions;
mod topics;

use crate::call::Function::{self, Deferring, Settled};

pub const FUNCTIONS: &[(&std::ffi::CStr, Function)] = &[
    (c"open", Settled(sessions::open)),
    (c"limit", Settled(sessions::limit)),
    (c"attach", Settled(sessions::attach)),
    (c"detach", Settled(sessions::detach)),
    (c"release", Settled(sessions::release)),
    (c"counters", Settled(sessions::counters)),
    (c"census", Settled(sessions::census)),
    (c"sha1", Settled(handshake::sha1)),
    (c"decode", Settled(receiving::decode)),
    (c"startPoller", Settled(receiving::start_poller)),
    (c"watch", Settled(receiving::watch)),
    (c"readReady", Settled(receiving::read_ready)),
    (c"sendBytes", Deferring(sending::send::<false>)),
    (c"sendText", Deferring(sending::send::<true>)),
    (c"sendHeader", Settled(sending::send_header)),
    (c"sendRaw", Settled(sending::send_raw)),
    (c"deflatePart", Settled(sending::deflate_part)),
    (c"forgetWindow", Settled(sending::forget_window)),
    (c"randomKey", Settled(sending::random_key)),
    (c"mask", Settled(sending::mask)),
    (c"setWritable", Settled(sending::set_writable)),
    (c"flush", Settled(sending::flush)),
    (c"take", Settled(sending::take)),
    (c"createAudience", Settled(topics::create_audience)),
    (c"join", Settled(topics::join)),
    (c"leave", Settled(topics::leave)),
    (c"hold", Settled(topics::hold)),
    (c"publishBytes", Settled(topics::publish::<false>)),
    (c"publishText", Settled(topics::publish::<true>)),
];
