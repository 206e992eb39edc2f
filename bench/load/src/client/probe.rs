//! A bystander: pings about once a millisecond while another generator loads the server.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::Value;

use super::clients::Clients;
use crate::control::checkpoint;
use crate::meter::percentiles;
use crate::options::Options;
use crate::wire::{Event, frame};

/// Runs for as long as the harness leaves the checkpoint `probing` unanswered.
pub fn run(options: &Options) -> Result<Value> {
    let mut clients = Clients::new(options)?;
    let index = clients.open(1)?.start;
    let harness = thread::spawn(|| checkpoint("probing"));
    let mut round_trips = Vec::new();
    while !harness.is_finished() {
        let (start, mut answered) = (Instant::now(), false);
        clients.send_frame(index, frame::PING, b"")?;
        // It sleeps where the other scenarios spin, since it shares their CPU.
        while !answered && !harness.is_finished() {
            clients.pool.turn(Some(Duration::from_millis(10)), |_, event, _| {
                answered |= matches!(event, Event::Pong);
                Ok(())
            })?;
        }
        round_trips.push(start.elapsed());
        thread::sleep(Duration::from_millis(1));
    }
    percentiles(round_trips)
}
