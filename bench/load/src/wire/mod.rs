//! Just enough WebSocket, in both roles, to apply load and to check the answers.

pub mod connection;
pub mod deflate;
pub mod frame;
mod handshake;
pub mod pool;
mod reader;
pub mod tls;
mod transport;

pub use reader::{Event, Message};
pub use transport::unless_blocked;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Client,
    Server,
}
