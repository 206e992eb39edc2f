//! Many connections on one epoll instance.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};
use rustls::ServerConfig;

use super::connection::Connection;
use super::transport::{Transport, unless_blocked};
use super::{Event, Role, tls};

const LISTENER: Token = Token(usize::MAX);

pub struct Pool {
    poll: Poll,
    events: Events,
    connections: Vec<Option<Connection>>,
    listener: Option<TcpListener>,
    server_tls: Option<Arc<ServerConfig>>,
    role: Role,
    deflate: bool,
    scratch: Vec<u8>,
    reply: Vec<u8>,
}

impl Pool {
    pub fn new(role: Role, deflate: bool) -> Result<Self> {
        Ok(Self {
            poll: Poll::new()?,
            events: Events::with_capacity(1024),
            connections: Vec::new(),
            listener: None,
            server_tls: None,
            role,
            deflate,
            scratch: vec![0; 256 * 1024],
            reply: Vec::new(),
        })
    }

    /// Accepts connections on a free loopback port, which it returns.
    pub fn listen(&mut self, tls: Option<Arc<ServerConfig>>) -> Result<u16> {
        self.server_tls = tls;
        let listener = self.listener.insert(TcpListener::bind(([127, 0, 0, 1], 0).into())?);
        self.poll.registry().register(listener, LISTENER, Interest::READABLE)?;
        Ok(listener.local_addr()?.port())
    }

    /// Connections are numbered in the order in which they are added.
    pub fn add(&mut self, mut socket: TcpStream, tls: Option<rustls::Connection>) -> Result<()> {
        socket.set_nodelay(true)?;
        let token = Token(self.connections.len());
        let interest = Interest::READABLE | Interest::WRITABLE;
        self.poll.registry().register(&mut socket, token, interest)?;
        let connection = Connection::new(Transport::new(socket, tls), self.role, self.deflate)?;
        self.connections.push(Some(connection));
        Ok(())
    }

    pub fn get(&mut self, index: usize) -> Option<&mut Connection> {
        self.connections.get_mut(index)?.as_mut()
    }

    /// Stops reading. The socket stays open for as long as the caller keeps the connection.
    pub fn take(&mut self, index: usize) -> Option<Connection> {
        self.connections[index].take()
    }

    pub fn send(&mut self, index: usize, bytes: &[u8]) -> Result<()> {
        self.get(index).context("the server has closed a connection")?.transport.send(bytes)
    }

    /// Keeps each turn short, for a caller that has a schedule to keep between turns.
    pub fn serve_at_most(&mut self, connections: usize) {
        self.events = Events::with_capacity(connections);
    }

    /// Serves the connections that are ready, and says whether there were any.
    pub fn turn(
        &mut self,
        timeout: Option<Duration>,
        mut listener: impl FnMut(usize, Event, &mut Vec<u8>) -> Result<()>,
    ) -> Result<bool> {
        self.poll.poll(&mut self.events, timeout)?;
        for event in &self.events {
            let index = event.token().0;
            let Some(Some(connection)) = self.connections.get_mut(index) else { continue };
            let served = connection.serve(&mut self.scratch, &mut self.reply, |event, reply| {
                listener(index, event, reply)
            });
            match served {
                Ok(true) => {}
                // Only the client judges a run, and its sockets are reset when it is done.
                Err(error) if self.role == Role::Client => {
                    return Err(error.context(format!("on connection {index}")));
                }
                _ => self.connections[index] = None,
            }
        }
        if self.events.iter().any(|event| event.token() == LISTENER) {
            self.accept()?;
        }
        Ok(!self.events.is_empty())
    }

    fn accept(&mut self) -> Result<()> {
        while let Some(listener) = &self.listener
            && let Some((socket, _)) = unless_blocked(listener.accept())?
        {
            self.add(socket, self.server_tls.as_ref().map(tls::accept).transpose()?)?;
        }
        Ok(())
    }
}
