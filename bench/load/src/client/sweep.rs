//! Times how long a server takes to write one tick to every subscriber.
//!
//! The generator sleeps meanwhile, which leaves both CPUs to the server. Afterwards it asks the
//! kernel when the tick reached each socket.

use std::os::fd::AsRawFd;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};
use std::{io, mem, thread};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::audience::Audience;
use super::clients::PATIENCE;
use super::fan::Fan;
use crate::control::serve_rounds;
use crate::meter::percentiles;
use crate::options::Options;
use crate::wire::unless_blocked;

const NAP: Duration = Duration::from_millis(10);

pub fn run(options: &Options) -> Result<Value> {
    let mut audience = Fan::gather(options)?.audience;
    for index in 1..=options.connections {
        stamp_arrivals(descriptor(&mut audience, index)?)?;
    }
    // The kernel starts to stamp packets a moment after it is first asked to.
    thread::sleep(10 * NAP);
    round(&mut audience, options.connections, options.warm_up_duration())?;
    serve_rounds(|_| round(&mut audience, options.connections, options.duration()))
}

fn round(audience: &mut Audience, subscribers: usize, duration: Duration) -> Result<Value> {
    let (start, mut firsts, mut lasts) = (Instant::now(), Vec::new(), Vec::new());
    while lasts.is_empty() || start.elapsed() < duration {
        let arrivals = sweep(audience, subscribers)?;
        firsts.extend(arrivals.iter().min());
        lasts.extend(arrivals.iter().max());
    }
    Ok(
        json!({ "firstWrite": percentiles(firsts)?["p50"], "lastWrite": percentiles(lasts)?["p50"] }),
    )
}

/// Publishes one tick, and gives the time that it took to reach each subscriber's socket.
fn sweep(audience: &mut Audience, subscribers: usize) -> Result<Vec<Duration>> {
    let published = SystemTime::now();
    audience.publish([0])?;
    let mut arrivals = Vec::new();
    // The last to join is likely to be written last, so waiting for it first disturbs the least.
    for index in (1..=subscribers).rev() {
        let arrived = loop {
            if let Some(time) = arrival(descriptor(audience, index)?)? {
                break time;
            }
            ensure!(published.elapsed()? < PATIENCE, "a tick is lost on connection {index}");
            thread::sleep(NAP);
        };
        arrivals.push(arrived.duration_since(published)?);
    }
    audience.drain()?;
    Ok(arrivals)
}

fn descriptor(audience: &mut Audience, index: usize) -> Result<i32> {
    let connection = audience.clients.pool.get(index).context("a subscriber was dropped")?;
    Ok(connection.transport.socket.as_raw_fd())
}

fn stamp_arrivals(descriptor: i32) -> Result<()> {
    let on: libc::c_int = 1;
    let (value, length) = ((&raw const on).cast(), size_of_val(&on) as libc::socklen_t);
    // SAFETY: the call only reads `on`, whose size it is given.
    let status = unsafe {
        libc::setsockopt(descriptor, libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, value, length)
    };
    ensure!(status == 0, io::Error::last_os_error());
    Ok(())
}

/// The one control message that `SO_TIMESTAMPNS` adds to a read.
#[repr(C)]
struct Stamp {
    header: libc::cmsghdr,
    time: libc::timespec,
}

/// When the socket's first unread byte arrived, if it has one. The byte stays unread.
fn arrival(descriptor: i32) -> Result<Option<SystemTime>> {
    let mut byte = 0_u8;
    let mut data = libc::iovec { iov_base: (&raw mut byte).cast(), iov_len: 1 };
    // SAFETY: both are made of integers and pointers, for which zero is a valid value.
    let (mut stamp, mut message): (Stamp, libc::msghdr) = unsafe { mem::zeroed() };
    (message.msg_iov, message.msg_iovlen) = (&raw mut data, 1);
    (message.msg_control, message.msg_controllen) =
        ((&raw mut stamp).cast(), size_of::<Stamp>() as _);
    // SAFETY: `message` points only to locals that outlive the call, with their true sizes.
    let length = unsafe { libc::recvmsg(descriptor, &mut message, libc::MSG_PEEK) };
    if unless_blocked(if length < 0 { Err(io::Error::last_os_error()) } else { Ok(()) })?.is_none()
    {
        return Ok(None);
    }
    ensure!(stamp.header.cmsg_type == libc::SCM_TIMESTAMPNS, "the kernel gave no time of arrival");
    Ok(Some(UNIX_EPOCH + Duration::new(stamp.time.tv_sec as u64, stamp.time.tv_nsec as u32)))
}
