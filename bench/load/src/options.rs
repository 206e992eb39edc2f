use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use crate::payload::Kind;

/// Mirrors `LoadOptions` in `src/processes/load.ts`, which documents each field.
#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct Options {
    pub port: u16,
    pub pid: i32,
    pub seconds: f64,
    pub warm_up: f64,
    pub connections: usize,
    pub stalled: usize,
    pub orderly: bool,
    pub burst: usize,
    pub count: usize,
    pub warm_up_count: usize,
    pub rate: f64,
    pub reader_rate: f64,
    pub payload: Kind,
    pub size: usize,
    pub deflate: bool,
    pub send_plain: bool,
    pub inflate_all: bool,
    pub sleeps: bool,
    pub certificate: Option<PathBuf>,
    pub topics: usize,
    pub topics_each: usize,
    pub private_topics: usize,
    pub publish: bool,
    pub record_size: Option<usize>,
    pub file: PathBuf,
}

impl Options {
    pub fn duration(&self) -> Duration {
        Duration::from_secs_f64(self.seconds)
    }

    pub fn warm_up_duration(&self) -> Duration {
        Duration::from_secs_f64(self.warm_up)
    }
}
