//! The scenarios that load a server.

mod audience;
mod checker;
mod clients;
pub mod connect;
pub mod echo;
pub mod fan;
pub mod freshness;
pub mod leave;
mod ledger;
pub mod paced;
pub mod probe;
pub mod resume;
mod schedule;
pub mod scripted;
pub mod sweep;
