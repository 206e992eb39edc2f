//! Sends one client the same ticks over and over, as fast as it reads.
//!
//! The first message lists those ticks, one a line, so that the client can check the others.

use anyhow::Result;
use serde_json::Value;

use crate::options::Options;
use crate::payload::{Encoder, Source};
use crate::wire::{Event, Role, frame};

const CLIENT: usize = 0;
const TICKS: usize = 4096;

pub fn serve(options: &Options) -> Result<Value> {
    let mut source = Source::new(options, 0);
    let ticks: Vec<_> = (0..TICKS).map(|_| source.message()).collect();
    let (mut encoder, mut cycle) = (Encoder::new(options, Role::Server), Vec::new());
    ticks.iter().try_for_each(|tick| encoder.write(&mut cycle, tick))?;

    let mut pool = super::listen(options)?;
    let mut open = false;
    loop {
        pool.turn(None, |_, event, reply| {
            if let Event::Head(_) = event {
                frame::write(reply, Role::Server, frame::TEXT, &ticks.join(&b'\n'));
                open = true;
            }
            Ok(())
        })?;
        // The client leaves without warning, so a failed write is no error.
        while let Some(client) = pool.get(CLIENT).filter(|it| open && it.transport.is_flushed()) {
            open = client.transport.send(&cycle).is_ok();
        }
    }
}
