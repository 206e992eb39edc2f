//! Drives rustls's unbuffered connection, which holds no buffer between calls.

use super::failure::Failure;
use rustls::server::{ServerConnectionData, UnbufferedServerConnection};
use rustls::unbuffered::{
    ConnectionState, EncodeError, EncodeTlsData, EncryptError, UnbufferedStatus, WriteTraffic,
};
use rustls::{ServerConfig, SupportedCipherSuite};
use std::sync::Arc;

pub const HEADER: usize = 5;
const MAX_RECORD_PAYLOAD: usize = 16 * 1024;
/// The most that a record adds to its payload, with any of the ciphers.
const MAX_OVERHEAD: usize = 29;
/// rustls limits a run of key updates, but any data starts its count again. This limits the work
/// that one read can cause, however they are mixed.
const MAX_RECORDS_WITHOUT_DATA: usize = 256;
/// A connection is worn when it may write only so many more records. They are for what is queued.
const RESERVE: u64 = 1 << 18;

type Writer<'a> = WriteTraffic<'a, ServerConnectionData>;

pub struct Records {
    pub connection: UnbufferedServerConnection,
    /// The peer has sent `close_notify`.
    pub has_ended: bool,
    records_written: u64,
}

impl Records {
    pub fn new(config: Arc<ServerConfig>) -> Result<Self, Failure> {
        let connection = UnbufferedServerConnection::new(config)?;
        Ok(Self { connection, has_ended: false, records_written: 0 })
    }

    /// rustls limits the records under one key, and TLS 1.2 cannot change its keys.
    pub fn wear(&self) -> f64 {
        let Some(SupportedCipherSuite::Tls12(suite)) = self.connection.negotiated_cipher_suite()
        else {
            return 0.0;
        };
        let used =
            (self.records_written + RESERVE).saturating_sub(suite.common.confidentiality_limit);
        used as f64 / RESERVE as f64
    }

    /// Handles the whole records of `input`, and returns how many bytes it is done with. The rest
    /// must start the next input.
    pub fn read(
        &mut self,
        input: &mut [u8],
        plaintext: &mut Vec<u8>,
        replies: &mut Vec<u8>,
    ) -> Result<usize, Failure> {
        let (length, mut used, mut without_data) = (input.len(), 0, 0);
        loop {
            let is_open = !self.connection.is_handshaking();
            let before = plaintext.len();
            let UnbufferedStatus { discard, state } =
                self.connection.process_tls_records(&mut input[used..]);
            let mut is_finished = false;
            match state {
                Ok(ConnectionState::ReadTraffic(mut traffic)) => {
                    while let Some(record) = traffic.next_record() {
                        plaintext.extend_from_slice(record?.payload);
                    }
                    is_finished = used + discard == length && is_open;
                }
                Ok(ConnectionState::EncodeTlsData(reply)) => encode(reply, replies)?,
                Ok(ConnectionState::TransmitTlsData(reply)) => reply.done(),
                Ok(ConnectionState::PeerClosed) => self.has_ended = true,
                Ok(_) => is_finished = true,
                Err(error) => return Err(self.with_alert(error, replies)),
            }
            if is_open {
                let records = count_records(&input[used..used + discard]);
                without_data += records.saturating_sub(usize::from(plaintext.len() > before));
                if without_data > MAX_RECORDS_WITHOUT_DATA {
                    return Err("the peer sent too many records without data".into());
                }
            }
            used += discard;
            if self.has_ended {
                return Ok(length);
            }
            if is_finished && !self.connection.wants_write() {
                return Ok(used);
            }
        }
    }

    /// Appends the records for `plaintext`. `unfinished` is what `read` left of its input.
    pub fn write(
        &mut self,
        unfinished: &mut [u8],
        plaintext: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<(), Failure> {
        let room = plaintext.len() + MAX_OVERHEAD * plaintext.len().div_ceil(MAX_RECORD_PAYLOAD);
        let start = out.len();
        self.append(unfinished, room, out, |writer, room| writer.encrypt(plaintext, room))?;
        self.records_written += count_records(&out[start..]) as u64;
        Ok(())
    }

    /// Appends `close_notify`.
    pub fn close(&mut self, unfinished: &mut [u8], out: &mut Vec<u8>) -> Result<(), Failure> {
        self.append(unfinished, 2 + MAX_OVERHEAD, out, |writer, room| {
            writer.queue_close_notify(room)
        })
    }

    fn append(
        &mut self,
        unfinished: &mut [u8],
        mut room: usize,
        out: &mut Vec<u8>,
        write: impl Fn(&mut Writer, &mut [u8]) -> Result<usize, EncryptError>,
    ) -> Result<(), Failure> {
        let mut writer = loop {
            match self.connection.process_tls_records(unfinished).state? {
                ConnectionState::WriteTraffic(writer) => break writer,
                ConnectionState::TransmitTlsData(reply) => reply.done(),
                _ => return Err("the connection is not open for writing".into()),
            }
        };
        let start = out.len();
        loop {
            out.resize(start + room, 0);
            let written = write(&mut writer, &mut out[start..]);
            out.truncate(start + written.as_ref().unwrap_or(&0));
            match written {
                Ok(_) => return Ok(()),
                // A key update goes first, or the client has asked for short records.
                Err(EncryptError::InsufficientSize(size)) => room = size.required_size,
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Adds the alert that tells the peer of `error` to the replies.
    fn with_alert(&mut self, error: rustls::Error, replies: &mut Vec<u8>) -> Failure {
        while self.connection.wants_write()
            && let Ok(ConnectionState::EncodeTlsData(alert)) =
                self.connection.process_tls_records(&mut []).state
            && encode(alert, replies).is_ok()
        {}
        error.into()
    }
}

fn encode(
    mut reply: EncodeTlsData<ServerConnectionData>,
    out: &mut Vec<u8>,
) -> Result<(), Failure> {
    let start = out.len();
    if let Err(EncodeError::InsufficientSize(size)) = reply.encode(&mut []) {
        out.resize(start + size.required_size, 0);
        reply.encode(&mut out[start..])?;
    }
    Ok(())
}

fn count_records(mut bytes: &[u8]) -> usize {
    let mut count = 0;
    while let Some((&[.., high, low], rest)) = bytes.split_first_chunk::<HEADER>() {
        bytes = rest.get(u16::from_be_bytes([high, low]).into()..).unwrap_or_default();
        count += 1;
    }
    count
}
