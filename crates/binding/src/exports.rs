//! The functions that JavaScript calls. `js/native/engine.ts` gives their arguments.

mod bare;
mod handshake;
mod process;
mod receiving;
mod sending;
mod sessions;
mod tcp;
mod tls;
mod topics;

use crate::register::Table;

pub const FUNCTIONS: &[Table] = &[
    bare::FUNCTIONS,
    handshake::FUNCTIONS,
    process::FUNCTIONS,
    receiving::FUNCTIONS,
    sending::FUNCTIONS,
    sessions::FUNCTIONS,
    tcp::FUNCTIONS,
    tls::FUNCTIONS,
    topics::FUNCTIONS,
];
