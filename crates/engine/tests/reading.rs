//! The poller's rounds on real sockets, with and without io_uring.

#![cfg(target_os = "linux")]

mod support;

use millrace_engine::{Errno, Error, Id, Read, SessionId, inbox, tcp};
use std::io::Write;
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use support::{Pair, Rig, SETUPS, frame_of, reset};

fn watched(rig: &mut Rig, count: usize) -> Vec<Pair> {
    let pairs = rig.pairs(count);
    rig.engine.start_poller().unwrap();
    assert!(pairs.iter().all(|pair| rig.engine.watch(pair.session).unwrap()));
    pairs
}

/// Every read of one turn of the event loop, with its bytes.
fn turn(rig: &mut Rig) -> Vec<(SessionId, Read, Vec<u8>)> {
    let mut reads = Vec::new();
    loop {
        let round = rig.engine.read_round().to_vec();
        if round.is_empty() {
            return reads;
        }
        for (session, read) in round {
            reads.push((session, read, rig.engine.take_unread(session).unwrap().to_vec()));
        }
    }
}

#[test]
fn one_turn_gives_every_ready_socket_its_own_bytes() {
    for setup in &SETUPS[..2] {
        let mut rig = Rig::new(*setup);
        let mut pairs = watched(&mut rig, 300);
        let bytes_of =
            |session: SessionId| format!("{session:?}").repeat(1 + session.slot() as usize);
        for pair in &mut pairs {
            pair.peer.write_all(bytes_of(pair.session).as_bytes()).unwrap();
        }
        let mut reads = turn(&mut rig);
        reads.sort_by_key(|read| read.0);
        let expected =
            pairs.iter().map(|it| (it.session, Read::Bytes, bytes_of(it.session).into()));
        assert_eq!(reads, expected.collect::<Vec<_>>());
        assert_eq!(turn(&mut rig), []);
    }
}

#[test]
fn a_flood_is_read_again_in_its_turn_but_only_after_the_others() {
    let mut rig = Rig::new(SETUPS[0]);
    let mut pairs = watched(&mut rig, 2);
    let flood: Vec<u8> = (0..6_000_000u32).map(|at| (at % 251) as u8).collect();
    let mut received = Vec::new();
    let mut writer = pairs[0].peer.try_clone().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| writer.write_all(&flood).unwrap());
        while received.len() < flood.len() {
            pairs[1].peer.write_all(b"me").unwrap();
            let reads = turn(&mut rig);
            assert!(reads.iter().take(2).any(|read| read.0 == pairs[1].session));
            let own: Vec<_> = reads.into_iter().filter(|it| it.0 == pairs[0].session).collect();
            assert!(own.len() <= 32);
            received.extend(own.into_iter().flat_map(|read| read.2));
        }
    });
    assert!(received == flood);
}

#[test]
fn an_end_or_a_reset_comes_after_the_bytes_and_stops_the_watching() {
    for setup in &SETUPS[..2] {
        let mut rig = Rig::new(*setup);
        let mut pairs = watched(&mut rig, 3);
        pairs.iter_mut().for_each(|pair| pair.peer.write_all(b"last").unwrap());
        let Pair { session: failed, own, peer } = pairs.pop().unwrap();
        reset(peer, &own);
        pairs.iter().for_each(|pair| pair.peer.shutdown(Shutdown::Write).unwrap());

        let first = turn(&mut rig);
        assert_eq!(first.iter().map(|read| &read.2[..]).collect::<Vec<_>>(), [b"last"; 3]);
        let second = turn(&mut rig);
        assert_eq!(second.len(), 3);
        for (session, read, _) in second {
            let reset = Read::Failed(Errno(libc::ECONNRESET));
            assert_eq!(read, if session == failed { reset } else { Read::End });
        }
        assert!(!rig.engine.is_watching());
    }
}

#[test]
fn what_does_not_fit_the_inbox_stays_unread() {
    let mut rig = Rig::new(SETUPS[0]);
    let mut pairs = watched(&mut rig, 1);
    let session = pairs[0].session;
    pairs[0].peer.write_all(&frame_of(b"x").repeat(5000)).unwrap();
    assert_eq!(rig.engine.read_round(), [(session, Read::Bytes)]);

    let mut inbox = vec![0; inbox::BYTES];
    rig.engine.decode_unread(session, &mut inbox).unwrap();
    let header = inbox[inbox::PAYLOAD_BYTES..].as_chunks().0;
    let [records, consumed, is_full] = [0, 1, 2].map(|at| u32::from_ne_bytes(header[at]) as usize);
    assert_eq!((consumed, is_full), (3 * records, 1));
    assert_eq!(rig.engine.take_unread(session).unwrap(), frame_of(b"x").repeat(5000 - records));
    assert_eq!(rig.engine.counters(session).unwrap().bytes_read, 15_000);
}

#[test]
fn an_engine_without_sockets_closes_its_ring_and_can_start_again() {
    let mut rig = Rig::new(SETUPS[0]);
    for _ in 0..2 {
        let mut pairs = watched(&mut rig, 5);
        pairs.iter_mut().for_each(|pair| pair.peer.write_all(b"x").unwrap());
        assert_eq!(turn(&mut rig).len(), 5);
        for pair in pairs {
            assert!(!rig.engine.is_idle());
            rig.engine.release(pair.session).unwrap();
        }
        rig.engine.rest();
        assert!(!rig.engine.census().has_ring);
    }
}

#[test]
fn the_kernel_tells_how_far_bytes_have_got_and_limits_the_unsent_ones() {
    let mut pair = Rig::new(SETUPS[0]).pair();
    let descriptor = pair.own.as_raw_fd();
    assert!(tcp::limit_unsent(descriptor, 16 * 1024));
    pair.own.set_nonblocking(true).unwrap();
    let mut written = 0;
    while let Ok(length) = pair.own.write(&[0; 1000]) {
        written += length as u64;
    }
    let progress = tcp::progress(descriptor).unwrap();
    assert!((1..200_000).contains(&progress.unsent), "{progress:?}");
    assert!(progress.unsent <= progress.unacknowledged);
    assert!(progress.acknowledged < written);
    assert_eq!(tcp::progress(-1), None);
}

#[test]
fn bytes_that_were_not_taken_in_their_round_never_become_those_of_another_session() {
    let mut rig = Rig::new(SETUPS[0]);
    let mut pairs = watched(&mut rig, 2);
    let (neglected, other) = (pairs[0].session, pairs[1].session);
    pairs[0].peer.write_all(&frame_of(b"first")).unwrap();
    assert_eq!(rig.engine.read_round(), [(neglected, Read::Bytes)]);
    assert_eq!(rig.engine.read_round(), []);
    pairs[1].peer.write_all(&frame_of(b"other")).unwrap();
    assert_eq!(rig.engine.read_round(), [(other, Read::Bytes)]);
    assert_eq!(rig.engine.take_unread(neglected).unwrap(), b"");
    let later = rig.engine.decode(neglected, &frame_of(b"later"), &mut vec![0; inbox::BYTES]);
    assert_eq!(later, Err(Error::SessionFailed));
    assert_eq!(rig.engine.take_unread(other).unwrap(), frame_of(b"other"));
}
