//! However a hello is damaged, put in records and cut into reads, it gives no data, opens no channel,
//! and ends as it does in one read.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use millrace_engine::tls::{SharedChannel, Stage};
use millrace_engine_fuzz::ends::{VERSIONS, client};
use millrace_engine_fuzz::{drain, feed, pieces};
use std::sync::LazyLock;

const HEADER: usize = 5;

static HELLOS: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    VERSIONS.map(|version| {
        let mut record = Vec::new();
        drain(&mut client(version), &mut record);
        record.split_off(HEADER)
    })
});

#[derive(Arbitrary, Debug)]
struct Case<'a> {
    is_tls12: bool,
    changes: Vec<(u16, u8)>,
    records: Vec<u8>,
    reads: Vec<u8>,
    /// What follows the hello on the wire.
    rest: &'a [u8],
}

fn outcome(reads: Vec<&[u8]>) -> (Stage, Option<String>) {
    let shared = SharedChannel::default();
    let (mut channel, mut plaintext) = (shared.lock(), Vec::new());
    reads.into_iter().for_each(|bytes| feed(&mut channel, bytes, &mut plaintext));
    let stage = channel.status().stage;
    assert!(plaintext.is_empty() && !matches!(stage, Stage::Open | Stage::Ended));
    assert_eq!(channel.failure().is_some(), stage == Stage::Failed);
    (stage, channel.server_name().map(Into::into))
}

fuzz_target!(|case: Case| {
    let mut hello = HELLOS[usize::from(case.is_tls12)].clone();
    let length = hello.len();
    for &(place, byte) in &case.changes {
        hello[usize::from(place) % length] = byte;
    }
    let mut wire = Vec::new();
    for body in pieces(&hello, &case.records).into_iter().filter(|it| !it.is_empty()) {
        wire.extend([&[22, 3, 1], &(body.len() as u16).to_be_bytes()[..], body].concat());
    }
    wire.extend(case.rest);
    let (whole, cut) = (outcome(vec![&wire]), outcome(pieces(&wire, &case.reads)));
    if case.changes.is_empty() && case.rest.is_empty() {
        assert_eq!(whole, (Stage::Handshaking, Some("localhost".into())));
    }
    assert_eq!(whole.0, cut.0);
    assert!(whole.0 == Stage::Failed || whole.1 == cut.1);
});
