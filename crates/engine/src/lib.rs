//! The native half of a thread's connections, between `millrace-protocol` and the kernel.
//!
//! [`Engine`] is the whole interface. It decides nothing about a connection's life, owns no socket
//! and has no clock, but for the date that TLS checks. Each module imports only those that are listed before it here.

mod error;
mod ids;
mod panics;

mod kernel;
pub mod tcp;
pub mod tls;

mod threads;

mod lanes;
mod socket;
mod staging;

mod session;

pub mod inbox;
mod outbox;
mod poller;

mod audience;
mod deferred;

mod engine;

pub use audience::Message;
pub use engine::{Census, Compression, Counters, Engine, Frame, Written};
pub use error::{Error, Result};
pub use ids::{AudienceId, ChannelId, ContextId, Id, SLOT_BITS, SessionId};
pub use kernel::{Errno, MAX_TRANSFERS};
pub use lanes::{Lane, Micros};
pub use poller::Read;
