//! Servers with no runtime above the system calls.

pub mod bare;
pub mod feed;

use anyhow::Result;
use serde_json::json;

use crate::control;
use crate::options::Options;
use crate::wire::{Role, pool::Pool};

fn listen(options: &Options) -> Result<Pool> {
    let mut pool = Pool::new(Role::Server, options.deflate)?;
    control::exit_with_harness();
    control::emit("listening", json!({ "port": pool.listen()?, "pid": std::process::id() }));
    Ok(pool)
}
