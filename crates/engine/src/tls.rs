//! The server's side of TLS, as bytes in and bytes out. No other module names rustls.

mod channel;
mod clients;
mod context;
mod records;
mod tickets;

pub use channel::{Channel, Details, SharedChannel, Stage, Status};
pub use clients::Trust;
pub use context::{ClientRule, Context, Identity, Refusal, Settings};
