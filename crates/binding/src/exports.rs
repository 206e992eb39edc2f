//! The functions that JavaScript calls. `js/native/engine.ts` gives their arguments.

mod handshake;
mod receiving;
mod sending;
mod sessions;
mod topics;

use crate::call::Function;

pub const FUNCTIONS: &[(&std::ffi::CStr, Function)] = &[
    (c"open", sessions::open),
    (c"limit", sessions::limit),
    (c"attach", sessions::attach),
    (c"detach", sessions::detach),
    (c"release", sessions::release),
    (c"counters", sessions::counters),
    (c"census", sessions::census),
    (c"sha1", handshake::sha1),
    (c"decode", receiving::decode),
    (c"startPoller", receiving::start_poller),
    (c"watch", receiving::watch),
    (c"readReady", receiving::read_ready),
    (c"sendBytes", sending::send::<false>),
    (c"sendText", sending::send::<true>),
    (c"sendHeader", sending::send_header),
    (c"sendRaw", sending::send_raw),
    (c"deflatePart", sending::deflate_part),
    (c"forgetWindow", sending::forget_window),
    (c"randomKey", sending::random_key),
    (c"mask", sending::mask),
    (c"setWritable", sending::set_writable),
    (c"flush", sending::flush),
    (c"take", sending::take),
    (c"createAudience", topics::create_audience),
    (c"join", topics::join),
    (c"leave", topics::leave),
    (c"hold", topics::hold),
    (c"publishBytes", topics::publish::<false>),
    (c"publishText", topics::publish::<true>),
];
