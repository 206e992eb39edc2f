//! The numbers that both languages use. JavaScript reads them from [`ALL`] when it loads the addon.

use millrace_engine::tls::Stage;
use millrace_engine::{Lane, MAX_TRANSFERS, SLOT_BITS, inbox};
use millrace_protocol::frame::{self, Head};

/// The longest payload that one call takes, in bytes or in UTF-16 code units.
pub const MAX_INLINE: u32 = 64 * 1024;

// The flags of `open`.
pub const IS_SERVER: u32 = 1;
pub const VALIDATE_UTF8: u32 = 2;
pub const REQUIRE_GAIN: u32 = 4;
/// Added to the window bits of a direction.
pub const CONTEXT_TAKEOVER: u32 = 16;

// The flags of a frame to send, above the frame's own first byte.
pub const COMPRESS: u32 = 1 << 8;
pub const MASK: u32 = 1 << 9;
/// Mask with the `key` argument, and not with a random key.
pub const OWN_KEY: u32 = 1 << 10;
/// The work of compressing may be left to a later call, at the latest the flush.
pub const MAY_DEFER: u32 = 1 << 11;

// How a read went. A failed one has the negated number of its error instead.
pub const READ_BYTES: u32 = 0;
pub const READ_END: u32 = 1;
pub const READ_UNSUPPORTED: u32 = 2;
pub const READ_CHANNEL_CHANGED: u32 = 3;
pub const READ_WRITABLE: u32 = 4;

/// Added to the stage of a TLS channel.
pub const HAS_REPLY: u32 = 8;

pub const ALL: &[(&std::ffi::CStr, u32)] = &[
    (c"MAX_INLINE", MAX_INLINE),
    (c"SLOT_BITS", SLOT_BITS),
    (c"IS_SERVER", IS_SERVER),
    (c"VALIDATE_UTF8", VALIDATE_UTF8),
    (c"REQUIRE_GAIN", REQUIRE_GAIN),
    (c"CONTEXT_TAKEOVER", CONTEXT_TAKEOVER),
    (c"CONTINUATION", frame::CONTINUATION as u32),
    (c"TEXT", frame::TEXT as u32),
    (c"BINARY", frame::BINARY as u32),
    (c"CLOSE", frame::CLOSE as u32),
    (c"PING", frame::PING as u32),
    (c"PONG", frame::PONG as u32),
    (c"OPCODE", Head::OPCODE as u32),
    (c"RSV1", Head::RSV1 as u32),
    (c"FIN", Head::FIN as u32),
    (c"COMPRESS", COMPRESS),
    (c"MASK", MASK),
    (c"OWN_KEY", OWN_KEY),
    (c"MAY_DEFER", MAY_DEFER),
    (c"SENDS", Lane::Sends as u32),
    (c"PUBLISHES", Lane::Publishes as u32),
    (c"MAX_ROUND", MAX_TRANSFERS as u32),
    (c"READ_BYTES", READ_BYTES),
    (c"READ_END", READ_END),
    (c"READ_UNSUPPORTED", READ_UNSUPPORTED),
    (c"READ_CHANNEL_CHANGED", READ_CHANNEL_CHANGED),
    (c"READ_WRITABLE", READ_WRITABLE),
    (c"AWAITING_CONTEXT", Stage::AwaitingContext as u32),
    (c"CHANNEL_OPEN", Stage::Open as u32),
    (c"CHANNEL_ENDED", Stage::Ended as u32),
    (c"CHANNEL_FAILED", Stage::Failed as u32),
    (c"HAS_REPLY", HAS_REPLY),
    (c"INBOX_BYTES", inbox::BYTES as u32),
    (c"PAYLOAD_BYTES", inbox::PAYLOAD_BYTES as u32),
    (c"RECORD_WORDS", inbox::RECORD_WORDS as u32),
    (c"RECORD_TYPE", inbox::TYPE),
    (c"DATA_RECORD", inbox::DATA),
    (c"PING_RECORD", inbox::PING),
    (c"PONG_RECORD", inbox::PONG),
    (c"CLOSE_RECORD", inbox::CLOSE),
    (c"IS_BINARY", inbox::IS_BINARY),
    (c"STARTS_MESSAGE", inbox::STARTS_MESSAGE),
    (c"ENDS_FRAME", inbox::ENDS_FRAME),
    (c"ENDS_MESSAGE", inbox::ENDS_MESSAGE),
    (c"VIOLATION_SHIFT", inbox::VIOLATION_SHIFT),
    (c"VALUE_SHIFT", inbox::VALUE_SHIFT),
];
