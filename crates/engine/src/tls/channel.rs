//! One connection's TLS, from the client's hello to the end.
//!
//! Ciphertext must reach the peer in the order in which it was made. Whatever has been made and not
//! handed out waits in one place, and goes in front of the next thing that is encrypted.

use super::admission::{Admission, Trust};
use super::context::Context;
use super::failure::{Failure, explain};
use super::hello::wanted_record_size;
use super::records::Records;
use rustls::server::Acceptor;
use rustls::{HandshakeKind, ProtocolVersion};
use std::mem::take;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The longest handshake message that rustls takes, and a record.
const MAX_UNFINISHED: usize = (64 + 18) * 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    AwaitingHello,
    /// The hello has come, and the caller chooses a context for its server name.
    AwaitingContext,
    Handshaking,
    Open,
    /// The peer has sent `close_notify`. This side may still write.
    Ended,
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status {
    pub stage: Stage,
    /// TLS has bytes of its own for the peer, which encrypting nothing hands out.
    pub has_reply: bool,
}

/// What a handshake agreed on.
pub struct Details<'a> {
    pub is_tls13: bool,
    /// As rustls spells it.
    pub cipher: &'static str,
    pub is_resumed: bool,
    pub peer_chain: Vec<&'a [u8]>,
}

enum State {
    AwaitingHello(Box<Acceptor>),
    AwaitingContext,
    Running(Box<Records>, Option<Handshake>),
    Failed(Box<str>),
}

/// What is kept only until the handshake has ended.
struct Handshake {
    /// Absent if the client is not asked for a certificate.
    admission: Option<Arc<Admission>>,
}

pub struct Channel {
    state: State,
    server_name: Option<Box<str>>,
    trust: Trust,
    /// The start of a record or a handshake message whose end has not come.
    unfinished: Vec<u8>,
    unsent: Vec<u8>,
    /// So many of the next bytes to encrypt only stand in for `unsent`, and are skipped.
    stand_ins: usize,
}

impl Channel {
    pub fn status(&self) -> Status {
        let stage = match &self.state {
            State::AwaitingHello(_) => Stage::AwaitingHello,
            State::AwaitingContext => Stage::AwaitingContext,
            State::Running(_, Some(_)) => Stage::Handshaking,
            State::Running(records, None) if records.has_ended => Stage::Ended,
            State::Running(..) => Stage::Open,
            State::Failed(_) => Stage::Failed,
        };
        Status { stage, has_reply: !self.unsent.is_empty() && self.stand_ins == 0 }
    }

    /// It is 0 until so few records can still be written that the connection should be closed, and
    /// reaches 1 when there are none left.
    pub fn wear(&self) -> f64 {
        let State::Running(records, None) = &self.state else { return 0.0 };
        records.wear()
    }

    pub fn server_name(&self) -> Option<&str> {
        self.server_name.as_deref()
    }

    /// The one that ALPN chose.
    pub fn protocol(&self) -> Option<&[u8]> {
        let State::Running(records, _) = &self.state else { return None };
        records.connection.alpn_protocol()
    }

    pub fn trust(&self) -> Trust {
        self.trust
    }

    pub fn failure(&self) -> Option<String> {
        let State::Failed(failure) = &self.state else { return None };
        Some(failure.to_string())
    }

    pub fn details(&self) -> Option<Details<'_>> {
        let State::Running(records, None) = &self.state else { return None };
        let connection = &records.connection;
        let chain = connection.peer_certificates().unwrap_or_default();
        Some(Details {
            is_tls13: connection.protocol_version() == Some(ProtocolVersion::TLSv1_3),
            cipher: connection.negotiated_cipher_suite()?.suite().as_str()?,
            is_resumed: connection.handshake_kind() == Some(HandshakeKind::Resumed),
            peer_chain: chain.iter().map(AsRef::as_ref).collect(),
        })
    }

    /// Answers the hello.
    pub fn start(&mut self, context: &Context) {
        assert!(matches!(self.state, State::AwaitingContext));
        let (config, admission) = context.configure(wanted_record_size(&self.unfinished));
        match Records::new(config) {
            Ok(records) => {
                self.state = State::Running(records.into(), Some(Handshake { admission }))
            }
            Err(failure) => self.fail(failure),
        }
        // No data can come before the client has seen the answer.
        self.decrypt(&mut [], &mut Vec::new());
    }

    /// Takes the peer's next bytes, which it overwrites, and appends the data that they complete.
    /// Data that came before a failure is still appended.
    pub fn decrypt(&mut self, input: &mut [u8], plaintext: &mut Vec<u8>) {
        let before = plaintext.len();
        let mut outcome = self.read(input, plaintext);
        if outcome.is_ok() && self.unfinished.len() > MAX_UNFINISHED {
            outcome = Err("a handshake message is too long".into());
        }
        if let Err(failure) = outcome {
            if self.status().stage == Stage::Handshaking {
                plaintext.truncate(before);
            }
            self.fail(failure);
        }
    }

    fn read(&mut self, input: &mut [u8], plaintext: &mut Vec<u8>) -> Result<(), Failure> {
        let records = match &mut self.state {
            State::Running(records, _) if !records.has_ended => records,
            State::Running(..) | State::Failed(_) => return Ok(()),
            State::AwaitingHello(_) | State::AwaitingContext => return self.read_hello(input),
        };
        if self.unfinished.is_empty() {
            let used = records.read(input, plaintext, &mut self.unsent)?;
            self.unfinished = input[used..].to_vec();
        } else {
            self.unfinished.extend_from_slice(input);
            let used = records.read(&mut self.unfinished, plaintext, &mut self.unsent)?;
            if used > 0 {
                self.unfinished = self.unfinished[used..].to_vec();
            }
        }
        self.end_handshake()
    }

    /// Only the buffered interface of rustls shows a hello before it is answered, so the hello is
    /// kept and read a second time.
    fn read_hello(&mut self, mut input: &[u8]) -> Result<(), Failure> {
        self.unfinished.extend_from_slice(input);
        while let State::AwaitingHello(acceptor) = &mut self.state
            && !input.is_empty()
        {
            acceptor.read_tls(&mut input)?;
            match acceptor.accept() {
                Ok(None) => {}
                Ok(Some(accepted)) => {
                    self.server_name = accepted.client_hello().server_name().map(Into::into);
                    self.state = State::AwaitingContext;
                }
                Err((error, mut alert)) => {
                    alert.write_all(&mut self.unsent)?;
                    return Err(error.into());
                }
            }
        }
        Ok(())
    }

    fn end_handshake(&mut self) -> Result<(), Failure> {
        let State::Running(records, handshake) = &mut self.state else { return Ok(()) };
        let Some(Handshake { admission }) = handshake else { return Ok(()) };
        if records.connection.is_handshaking() {
            return Ok(());
        }
        if let Some(admission) = admission {
            let chain = records.connection.peer_certificates().unwrap_or_default();
            self.trust = admission.conclude(chain)?;
        }
        *handshake = None;
        Ok(())
    }

    /// Appends all that waits to be sent, and then the records for `plaintext`. If it returns false,
    /// the channel has failed and `out` is as it was.
    #[must_use]
    pub fn encrypt(&mut self, plaintext: &[u8], out: &mut Vec<u8>) -> bool {
        let skipped = self.stand_ins.min(plaintext.len());
        self.stand_ins -= skipped;
        match &plaintext[skipped..] {
            [] => {
                out.append(&mut take(&mut self.unsent));
                true
            }
            rest => {
                self.write(out, |records, unfinished, out| records.write(unfinished, rest, out))
            }
        }
    }

    /// Like `encrypt`, for `close_notify`.
    #[must_use]
    pub fn close(&mut self, out: &mut Vec<u8>) -> bool {
        self.write(out, Records::close)
    }

    fn write(
        &mut self,
        out: &mut Vec<u8>,
        write: impl FnOnce(&mut Records, &mut [u8], &mut Vec<u8>) -> Result<(), Failure>,
    ) -> bool {
        let start = out.len();
        out.extend_from_slice(&self.unsent);
        let outcome = match &mut self.state {
            State::Running(records, None) => write(records, &mut self.unfinished, out),
            _ => Err("data was written before the handshake had ended".into()),
        };
        let Err(failure) = outcome else {
            self.unsent = Vec::new();
            return true;
        };
        out.truncate(start);
        self.fail(failure);
        false
    }

    /// Takes back the end of what `encrypt` made of `length` bytes, which the kernel refused. Returns
    /// how many of those bytes count as written. The others must be the next to be encrypted: they
    /// hold the place of `refused` in the caller's queue, and give it its length there.
    pub fn put_back(&mut self, refused: &[u8], length: usize) -> usize {
        self.unsent = refused.to_vec();
        let stand_ins = refused.len().min(length);
        self.stand_ins += stand_ins;
        length - stand_ins
    }

    /// The first failure is the one that is kept.
    fn fail(&mut self, failure: Failure) {
        self.unfinished = Vec::new();
        let refusal = match &self.state {
            State::Failed(_) => return,
            State::Running(_, Some(Handshake { admission: Some(it) })) => it.refusal(),
            _ => None,
        };
        self.state = State::Failed(refusal.unwrap_or_else(|| explain(&failure)).into());
    }
}

/// A channel is used by its socket's stream, by its session, and by write threads, though never by
/// two at once.
#[derive(Clone)]
pub struct SharedChannel(Arc<Mutex<Channel>>);

impl SharedChannel {
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, Channel> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Default for SharedChannel {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Channel {
            state: State::AwaitingHello(Box::default()),
            server_name: None,
            trust: Trust::Unasked,
            unfinished: Vec::new(),
            unsent: Vec::new(),
            stand_ins: 0,
        })))
    }
}
