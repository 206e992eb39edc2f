//! The scenarios that load a server.

mod audience;
mod checker;
mod clients;
pub mod connect;
pub mod echo;
pub mod fan;
pub mod probe;
