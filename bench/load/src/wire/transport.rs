//! A non-blocking socket, with or without TLS, that keeps what the kernel refuses.

use std::io::{self, ErrorKind, Read, Write};

use anyhow::Result;
use mio::net::TcpStream;
use rustls::Connection;

pub struct Transport {
    pub socket: TcpStream,
    tls: Option<Box<Connection>>,
    backlog: Vec<u8>,
    backlog_sent: usize,
}

impl Transport {
    pub fn new(socket: TcpStream, mut tls: Option<Connection>) -> Self {
        if let Some(tls) = &mut tls {
            tls.set_buffer_limit(None);
        }
        Self { socket, tls: tls.map(Box::new), backlog: Vec::new(), backlog_sent: 0 }
    }

    pub fn is_flushed(&self) -> bool {
        self.backlog.is_empty()
    }

    pub fn send(&mut self, mut bytes: &[u8]) -> Result<()> {
        if let Some(tls) = &mut self.tls {
            tls.writer().write_all(bytes)?;
            return self.flush();
        }
        if self.backlog.is_empty() && !bytes.is_empty() {
            bytes = &bytes[unless_blocked(self.socket.write(bytes))?.unwrap_or(0)..];
        }
        self.backlog.extend_from_slice(bytes);
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        while let Some(tls) = self.tls.as_mut().filter(|tls| tls.wants_write()) {
            tls.write_tls(&mut self.backlog)?;
        }
        if !self.backlog.is_empty() {
            let rest = &self.backlog[self.backlog_sent..];
            self.backlog_sent += unless_blocked(self.socket.write(rest))?.unwrap_or(0);
        }
        if self.backlog_sent == self.backlog.len() {
            self.backlog.clear();
            self.backlog_sent = 0;
        }
        Ok(())
    }

    /// Hands `deliver` all that has arrived. Returns false at the end of the stream.
    pub fn receive(
        &mut self,
        scratch: &mut [u8],
        mut deliver: impl FnMut(&mut [u8]) -> Result<()>,
    ) -> Result<bool> {
        while let Some(length) = self.receive_once(scratch, &mut deliver)? {
            // A short read has emptied the socket, which saves the call that would block.
            if length < scratch.len() {
                return Ok(length > 0);
            }
        }
        Ok(true)
    }

    /// Hands `deliver` what one read brings, and gives its length unless nothing had arrived.
    pub fn receive_once(
        &mut self,
        scratch: &mut [u8],
        deliver: impl FnOnce(&mut [u8]) -> Result<()>,
    ) -> Result<Option<usize>> {
        let Some(length) = unless_blocked(self.socket.read(scratch))? else { return Ok(None) };
        match &mut self.tls {
            Some(tls) => deliver(&mut decrypt(tls, &scratch[..length])?)?,
            None => deliver(&mut scratch[..length])?,
        }
        Ok(Some(length))
    }
}

fn decrypt(tls: &mut Connection, mut records: &[u8]) -> Result<Vec<u8>> {
    let mut plain = Vec::new();
    while !records.is_empty() && tls.read_tls(&mut records)? > 0 {
        let start = plain.len();
        plain.resize(start + tls.process_new_packets()?.plaintext_bytes_to_read(), 0);
        tls.reader().read_exact(&mut plain[start..])?;
    }
    Ok(plain)
}

pub fn unless_blocked<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
        other => other.map(Some),
    }
}
