//! Opens client connections and waits on them.

use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use mio::net::TcpStream;
use rustls::ClientConfig;
use socket2::{Domain, Socket, Type};

use crate::options::Options;
use crate::wire::pool::Pool;
use crate::wire::{Event, Message, Role, frame, tls};

/// Fits every server's listen backlog. A connection that overflows it waits a second to retry.
const OPENED_AT_ONCE: usize = 100;
/// How long a server may stay silent while it owes an answer. Deflating 64 MiB takes seconds, and
/// many more on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub struct Clients {
    pub pool: Pool,
    address: SocketAddr,
    tls: Option<Arc<ClientConfig>>,
    opened: usize,
    /// How long one wait for the sockets may last.
    nap: Duration,
}

impl Clients {
    pub fn new(options: &Options) -> Result<Self> {
        Ok(Self {
            pool: Pool::new(Role::Client, options.deflate)?,
            address: ([127, 0, 0, 1], options.port).into(),
            tls: options.certificate.as_deref().map(tls::client_config).transpose()?,
            opened: 0,
            nap: Duration::from_millis(options.sleeps.into()),
        })
    }

    pub fn open(&mut self, count: usize) -> Result<Range<usize>> {
        self.open_with(count, |_| Ok(()))
    }

    /// Opens `count` connections, each prepared by `tune`, and returns their numbers.
    pub fn open_with(
        &mut self,
        count: usize,
        tune: impl Fn(&Socket) -> std::io::Result<()>,
    ) -> Result<Range<usize>> {
        let numbers = self.opened..self.opened + count;
        while self.opened < numbers.end {
            let batch = OPENED_AT_ONCE.min(numbers.end - self.opened);
            for _ in 0..batch {
                let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
                // A reset leaves no TIME_WAIT entry to slow down the next contender.
                socket.set_linger(Some(Duration::ZERO))?;
                tune(&socket)?;
                self.connect(socket)?;
            }
            self.await_events(batch, |event| matches!(event, Event::Head(_)))?;
            self.opened += batch;
        }
        Ok(numbers)
    }

    fn connect(&mut self, socket: Socket) -> Result<()> {
        socket.connect(&self.address.into())?;
        socket.set_nonblocking(true)?;
        let tls = self.tls.as_ref().map(tls::connect).transpose()?;
        self.pool.add(TcpStream::from_std(socket.into()), tls)
    }

    pub fn send_frame(&mut self, index: usize, opcode: u8, payload: &[u8]) -> Result<()> {
        let mut bytes = Vec::new();
        frame::write(&mut bytes, Role::Client, opcode, payload);
        self.pool.send(index, &bytes)
    }

    /// Returns once the server has handled all that these connections sent. Fails if it had a
    /// message left to deliver.
    pub fn settle(&mut self, numbers: Range<usize>) -> Result<()> {
        numbers.clone().try_for_each(|index| self.send_frame(index, frame::PING, b""))?;
        self.await_events(numbers.len(), |event| matches!(event, Event::Pong))
    }

    pub fn await_events(&mut self, mut count: usize, wanted: fn(&Event) -> bool) -> Result<()> {
        while count > 0 {
            self.wait(|_, event, _| {
                ensure!(!matches!(event, Event::Message(_)), "a message arrived that nobody sent");
                count -= usize::from(wanted(&event));
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Handles the next messages to arrive.
    pub fn await_messages(
        &mut self,
        mut listener: impl FnMut(usize, Message, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        self.wait(|index, event, reply| only_messages(event, |it| listener(index, it, reply)))
    }

    /// Handles the messages that have arrived, if there are any.
    pub fn poll_messages(
        &mut self,
        mut listener: impl FnMut(usize, Message) -> Result<()>,
    ) -> Result<()> {
        self.pool.turn(Some(self.nap), |index, event, _| {
            only_messages(event, |message| listener(index, message))
        })?;
        Ok(())
    }

    /// Spins unless the job `sleeps`, because waking the generator would be charged to the server.
    fn wait(
        &mut self,
        mut listener: impl FnMut(usize, Event, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let start = Instant::now();
        while !self.pool.turn(Some(self.nap), &mut listener)? {
            ensure!(start.elapsed() < PATIENCE, "a message is lost: the server has gone silent");
        }
        Ok(())
    }
}

fn only_messages(event: Event, listener: impl FnOnce(Message) -> Result<()>) -> Result<()> {
    match event {
        Event::Message(message) => listener(message),
        Event::Close => bail!("the server has closed the connection"),
        _ => Ok(()),
    }
}
