//! Servers with no runtime above the system calls.

pub mod bare;
pub mod feed;

use anyhow::Result;
use serde_json::json;

use crate::control;
use crate::options::Options;
use crate::wire::{Role, pool::Pool, tls};

fn listen(options: &Options) -> Result<Pool> {
    let mut pool = Pool::new(Role::Server, options.deflate)?;
    let configure = |certificate| tls::server_config(certificate, options.record_size);
    let port = pool.listen(options.certificate.as_deref().map(configure).transpose()?)?;
    control::exit_with_harness();
    control::emit("listening", json!({ "port": port, "pid": std::process::id() }));
    Ok(pool)
}
