//! The limit of the machine: an echo, or a send loop, that validates nothing and calls nobody.

use anyhow::Result;
use serde_json::Value;

use crate::options::Options;
use crate::wire::{Event, Role, frame};

pub fn serve(options: &Options) -> Result<Value> {
    let mut pool = super::listen(options)?;
    let (mut subscribers, mut published) = (Vec::new(), Vec::new());
    loop {
        pool.turn(None, |index, event, reply| {
            let Event::Message(message) = event else { return Ok(()) };
            if options.publish && message.payload.starts_with(b"+") {
                subscribers.push(index);
            } else {
                let out = if options.publish { &mut published } else { reply };
                frame::write(out, Role::Server, message.flags, message.payload);
            }
            Ok(())
        })?;
        if !published.is_empty() {
            subscribers.iter().try_for_each(|&index| pool.send(index, &published))?;
            published.clear();
        }
    }
}
