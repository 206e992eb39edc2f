//! The opening handshake of RFC 6455, section 4.

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};

const KEY: &str = "bWlsbHJhY2UgYmVuY2ggIQ==";
const UPGRADE: &str = "Upgrade: websocket\r\nConnection: Upgrade\r\n";
const EXTENSION: &str = "Sec-WebSocket-Extensions: permessage-deflate";

pub fn request(deflate: bool) -> String {
    // The offer that Chromium makes.
    let offer =
        if deflate { format!("{EXTENSION}; client_max_window_bits\r\n") } else { "".into() };
    format!(
        "GET / HTTP/1.1\r\nHost: localhost\r\n{UPGRADE}Sec-WebSocket-Version: 13\r\n\
         Sec-WebSocket-Key: {KEY}\r\n{offer}\r\n"
    )
}

pub fn respond(request: &str, deflate: bool) -> Result<String> {
    let accept = accept(header(request, "sec-websocket-key").context("the request has no key")?);
    let answer = if deflate { format!("{EXTENSION}\r\n") } else { "".into() };
    Ok(format!(
        "HTTP/1.1 101 Switching Protocols\r\n{UPGRADE}Sec-WebSocket-Accept: {accept}\r\n{answer}\r\n"
    ))
}

/// Refuses a server that makes its work lighter by giving up takeover or part of the window.
pub fn check_response(response: &str, deflate: bool) -> Result<()> {
    ensure!(header(response, "sec-websocket-accept") == Some(&accept(KEY)), "refused: {response}");
    let answer = header(response, "sec-websocket-extensions");
    ensure!(answer.is_some() == deflate, "deflate was not negotiated as offered: {response}");
    for parameter in answer.unwrap_or_default().split(';').skip(1) {
        ensure!(parameter.trim().ends_with("_max_window_bits=15"), "the server wants{parameter}");
    }
    Ok(())
}

fn header<'a>(head: &'a str, name: &str) -> Option<&'a str> {
    let mut fields = head.lines().filter_map(|line| line.split_once(':'));
    fields.find(|(field, _)| field.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
}

fn accept(key: &str) -> String {
    let salted = format!("{key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11");
    BASE64_STANDARD.encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, salted.as_bytes()))
}
