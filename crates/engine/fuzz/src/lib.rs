//! What the fuzz targets share.

#[path = "../../tests/tls_support/ends.rs"]
pub mod ends;

use millrace_engine::tls::{Channel, Stage};
use rustls::ClientConnection;

/// Gives a channel one read, as a server does, and appends the data that it completes.
pub fn feed(channel: &mut Channel, bytes: &[u8], plaintext: &mut Vec<u8>) {
    channel.decrypt(&mut bytes.to_vec(), plaintext);
    if channel.status().stage == Stage::AwaitingContext {
        channel.start(&ends::CONTEXT);
    }
}

/// Cuts `bytes` into pieces of these lengths, and one for the rest.
pub fn pieces<'a>(mut bytes: &'a [u8], lengths: &[u8]) -> Vec<&'a [u8]> {
    let mut pieces: Vec<_> = lengths.iter().map(|&it| take(&mut bytes, it.into())).collect();
    pieces.push(bytes);
    pieces
}

fn take<'a>(bytes: &mut &'a [u8], most: usize) -> &'a [u8] {
    bytes.split_off(..most.min(bytes.len())).unwrap()
}

/// Appends all that the client has to send.
pub fn drain(client: &mut ClientConnection, wire: &mut Vec<u8>) {
    while client.wants_write() {
        client.write_tls(wire).unwrap();
    }
}
