//! The server's side of TLS, as bytes in and bytes out. No other module names rustls.

mod admission;
mod authorities;
mod channel;
mod context;
mod failure;
mod hello;
mod records;
mod tickets;
mod x509;

pub use admission::Trust;
pub use authorities::is_readable_authority;
pub use channel::{Channel, Details, SharedChannel, Stage, Status};
pub use context::{ClientRule, Context, Identity, Refusal, Settings};
