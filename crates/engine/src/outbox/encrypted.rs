//! Writes over TLS. The thread that makes a write also encrypts it.

use super::Outcome;
use crate::ids::SessionId;
use crate::kernel::{Bytes, Errno, Transfer};
use crate::panics;
use crate::tls::SharedChannel;
use std::cell::RefCell;

/// Ciphertext goes to the kernel once there is this much, while it is still in the cache.
const GROUP_BYTES: usize = 256 * 1024;

thread_local! {
    static CIPHERTEXT: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

pub struct EncryptedWrite<'a> {
    pub session: SessionId,
    /// How much of the plaintext counts as written.
    pub outcome: Outcome,
    descriptor: i32,
    channel: &'a SharedChannel,
    plaintext: &'a [u8],
}

impl<'a> EncryptedWrite<'a> {
    pub fn new(
        session: SessionId,
        descriptor: i32,
        channel: &'a SharedChannel,
        plaintext: &'a [u8],
    ) -> Self {
        Self { session, outcome: Some(Ok(0)), descriptor, channel, plaintext }
    }

    pub fn run_alone(mut self) -> Outcome {
        run(std::slice::from_mut(&mut self), |_| {});
        self.outcome
    }

    fn finish(&mut self, ciphertext: &[u8], outcome: Result<usize, Errno>) {
        let written = match &ciphertext[outcome.unwrap_or(0)..] {
            [] => self.plaintext.len(),
            refused => self.channel.lock().put_back(refused, self.plaintext.len()),
        };
        // Ciphertext is longer than its plaintext, so after an error none of that counts as written.
        self.outcome = Some(outcome.map(|_| written));
    }
}

/// Makes the writes, of which `send` may make several in one system call. One whose channel has
/// failed writes nothing. Nor does one whose channel is worn, so that the caller finds that out.
pub fn run(mut writes: &mut [EncryptedWrite], mut send: impl FnMut(&mut [Transfer])) {
    CIPHERTEXT.with_borrow_mut(|ciphertext| {
        while !writes.is_empty() {
            let mut group = Vec::with_capacity(writes.len());
            ciphertext.clear();
            while ciphertext.len() < GROUP_BYTES
                && let Some(write) = writes.split_off_first_mut()
            {
                let start = ciphertext.len();
                let encrypt = || {
                    let mut channel = write.channel.lock();
                    channel.wear() == 0.0 && channel.encrypt(write.plaintext, ciphertext)
                };
                match panics::catch(encrypt) {
                    Some(true) => group.push((write, start..ciphertext.len())),
                    Some(false) => {}
                    None => write.outcome = None,
                }
            }
            let mut transfers: Vec<_> = (group.iter())
                .map(|(write, range)| {
                    let bytes = Bytes::Send(&ciphertext[range.clone()]);
                    Transfer::new(write.session, write.descriptor, bytes)
                })
                .collect();
            send(&mut transfers);
            for ((write, range), transfer) in group.into_iter().zip(&mut transfers) {
                write.finish(&ciphertext[range], transfer.finish());
            }
        }
    });
}
