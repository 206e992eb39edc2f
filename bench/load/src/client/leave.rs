//! A crowd that the server sends away. Each connection answers its close frame at once.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::clients::{Clients, PATIENCE};
use crate::control::checkpoint;
use crate::options::Options;
use crate::wire::{Event, Role, frame};

const GOING_AWAY: u16 = 1001;

/// The server may start to close them at the checkpoint `start`. It ends once it has seen every
/// close frame, and then the end of every stream.
pub fn run(options: &Options) -> Result<Value> {
    let mut clients = Clients::new(options)?;
    let numbers = clients.open_with(options.connections, |socket| socket.set_linger(None))?;
    clients.settle(numbers.clone())?;
    checkpoint("start")?;
    let (start, mut closes) = (Instant::now(), 0);
    let mut open = numbers.peekable();
    while let Some(&index) = open.peek() {
        if clients.pool.get(index).is_none() {
            open.next();
            continue;
        }
        ensure!(start.elapsed() < PATIENCE, "the server has left a connection open");
        clients.pool.turn(Some(Duration::ZERO), |_, event, reply| {
            if matches!(event, Event::Close) {
                frame::write(reply, Role::Client, frame::CLOSE, &GOING_AWAY.to_be_bytes());
                closes += 1;
            }
            Ok(())
        })?;
    }
    ensure!(closes == options.connections, "a connection ended without a close frame");
    Ok(json!({}))
}
