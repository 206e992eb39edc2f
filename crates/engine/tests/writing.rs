//! Staging and flushing on real sockets, with and without io_uring and write threads.

#![cfg(unix)]

mod support;

use millrace_engine::{Compression, Errno, Error, Id, Lane, Micros};
use std::collections::HashMap;
use support::{Rig, SETUPS, frame_of, reset};

#[test]
fn sends_and_publishes_keep_the_order_of_their_staging() {
    for (seed, setup) in SETUPS.into_iter().enumerate() {
        let mut random = fastrand::Rng::with_seed(seed as u64);
        let mut rig = Rig::new(setup);
        let mut pairs = rig.pairs(150);
        let audiences = [1, 2, 3].map(|step| (step, rig.audience(pairs.iter().step_by(step))));
        let mut expected = vec![Vec::new(); pairs.len()];
        for _ in 0..20 {
            for _ in 0..random.usize(1..30) {
                let payload: Vec<u8> = (0..random.usize(..300)).map(|_| random.u8(..)).collect();
                if random.bool() {
                    let (step, audience) = audiences[random.usize(..3)];
                    rig.publish(audience, &payload);
                    expected.iter_mut().step_by(step).for_each(|it| it.extend(frame_of(&payload)));
                } else {
                    // Without a deflater a deferred send stays plain, but it is still staged later.
                    let when =
                        if random.bool() { Compression::Deferred } else { Compression::None };
                    let at = random.usize(..pairs.len());
                    rig.send(&pairs[at], &payload, when);
                    expected[at].extend(frame_of(&payload));
                }
            }
            let lane = if random.bool() { Lane::Sends } else { Lane::Publishes };
            assert_eq!(rig.flush(lane, 0), []);
        }
        assert_eq!([rig.flush(Lane::Sends, 0), rig.flush(Lane::Publishes, 0)].concat(), []);
        assert_eq!(rig.engine.census().staged, 0);
        for (pair, expected) in pairs.iter_mut().zip(&expected) {
            pair.expect(expected);
            pair.expect_nothing();
            let counters = rig.engine.counters(pair.session).unwrap();
            assert_eq!(counters.bytes_written, expected.len() as u64);
        }
    }
}

#[test]
fn what_a_full_socket_refuses_is_handed_back_from_the_exact_byte() {
    for setup in SETUPS {
        let mut rig = Rig::new(setup);
        let mut pairs = rig.pairs(100);
        let audience = rig.audience(&pairs);
        let is_slow = |at: usize| at.is_multiple_of(10);
        for pair in pairs.iter().step_by(10) {
            socket2::SockRef::from(&pair.own).set_send_buffer_size(4096).unwrap();
        }
        let mut sent = Vec::new();
        let mut refused: HashMap<_, Vec<u8>> = HashMap::new();
        let mut rounds_left = 3;
        while rounds_left > 0 {
            let payload: Vec<u8> = (0..20_011).map(|at| (at + sent.len()) as u8).collect();
            rig.publish(audience, &payload);
            sent.extend(frame_of(&payload));
            for (session, rest) in rig.flush(Lane::Publishes, 0) {
                refused.entry(session).or_default().extend(rest);
            }
            for (_, pair) in pairs.iter_mut().enumerate().filter(|(at, _)| !is_slow(*at)) {
                pair.expect(&frame_of(&payload));
            }
            rounds_left -= usize::from(refused.len() == 10);
        }
        for pair in pairs.iter_mut().step_by(10) {
            let rest = &refused[&pair.session];
            assert!(sent.ends_with(rest));
            pair.expect(&sent[..sent.len() - rest.len()]);
            // The kernel has room again, but Node has not written the rest yet.
            rig.send(pair, b"later", Compression::None);
            assert_eq!(rig.flush(Lane::Sends, 0), [(pair.session, frame_of(b"later"))]);
            pair.expect_nothing();
        }
    }
}

#[test]
fn a_reset_socket_keeps_its_error_and_costs_the_others_nothing() {
    for setup in SETUPS {
        let mut rig = Rig::new(setup);
        let mut pairs = rig.pairs(100);
        let audience = rig.audience(&pairs);
        let support::Pair { session, own, peer } = pairs.remove(40);
        reset(peer, &own);
        rig.publish(audience, b"tick");
        assert_eq!(rig.flush(Lane::Publishes, 0), [(session, frame_of(b"tick"))]);
        assert_eq!(rig.engine.write_error(session), Ok(Some(Errno(libc::ECONNRESET))));
        for pair in &mut pairs {
            pair.expect(&frame_of(b"tick"));
            assert_eq!(rig.engine.write_error(pair.session), Ok(None));
        }
    }
}

#[test]
fn a_diverted_session_is_passed_over_and_a_detached_one_is_not_written_to() {
    let mut rig = Rig::new(SETUPS[0]);
    let mut pairs = rig.pairs(3);
    let audience = rig.audience(&pairs);
    rig.engine.set_diverted(pairs[0].session, true).unwrap();
    rig.publish(audience, b"tick");
    rig.engine.detach(pairs[1].session).unwrap();
    assert_eq!(rig.flush(Lane::Publishes, 0), [(pairs[1].session, frame_of(b"tick"))]);
    pairs[0].expect_nothing();
    pairs[1].expect_nothing();
    pairs[2].expect(&frame_of(b"tick"));
}

#[test]
fn a_reused_slot_gets_nothing_of_the_released_session() {
    let mut rig = Rig::new(SETUPS[0]);
    let mut old = rig.pair();
    rig.send(&old, b"old", Compression::Deferred);
    rig.engine.release(old.session).unwrap();
    assert_eq!(rig.engine.release(old.session), Err(Error::NoSuchSession));
    let mut new = rig.pair();
    assert_eq!(new.session.slot(), old.session.slot());
    rig.send(&new, b"new", Compression::None);
    assert_eq!(rig.flush(Lane::Sends, 0), []);
    new.expect(&frame_of(b"new"));
    new.expect_nothing();
    old.expect_nothing();
}

#[test]
fn a_stale_id_reaches_nothing() {
    let mut rig = Rig::new(SETUPS[0]);
    let old = rig.pair();
    let (audience, channel) = (rig.audience([&old]), rig.engine.open_channel());
    rig.engine.leave(audience, old.session).unwrap();
    rig.engine.release(old.session).unwrap();
    rig.engine.release_channel(channel).unwrap();
    for _ in 0..300 {
        let mut new = rig.pair();
        let (new_audience, new_channel) = (rig.audience([&new]), rig.engine.open_channel());
        assert_eq!(rig.engine.send_raw(old.session, b"stale"), Err(Error::NoSuchSession));
        assert_eq!(rig.engine.join(new_audience, old.session), Err(Error::NoSuchSession));
        assert_eq!(rig.engine.leave(audience, new.session), Err(Error::NoSuchAudience));
        assert_eq!(rig.engine.release_channel(channel), Err(Error::NoSuchChannel));
        rig.engine.leave(new_audience, old.session).unwrap();
        rig.publish(new_audience, b"tick");
        assert_eq!(rig.flush(Lane::Publishes, 0), []);
        new.expect(&frame_of(b"tick"));
        rig.engine.leave(new_audience, new.session).unwrap();
        rig.engine.release(new.session).unwrap();
        rig.engine.release_channel(new_channel).unwrap();
    }
}

#[test]
fn a_flush_interval_lets_the_first_publish_go_and_gathers_the_rest() {
    let mut rig = Rig::new(SETUPS[0]);
    let (mut busy, mut quiet) = (rig.paced_pair(50), rig.paced_pair(50));
    let (ticks, news) = (rig.audience([&busy]), rig.audience([&quiet]));
    for (now, payload) in [(1000, b"a"), (1010, b"b"), (1049, b"c")] {
        rig.publish(ticks, payload);
        rig.flush(Lane::Publishes, now);
    }
    busy.expect(&frame_of(b"a"));
    busy.expect_nothing();
    assert_eq!(rig.engine.next_due(), Some(1050));

    rig.publish(news, b"first");
    rig.flush(Lane::Publishes, 1049);
    quiet.expect(&frame_of(b"first"));

    rig.flush(Lane::Publishes, 1050);
    busy.expect(&[frame_of(b"b"), frame_of(b"c")].concat());
    assert_eq!(rig.engine.next_due(), None);
}

#[test]
fn a_send_a_full_buffer_or_the_exit_ends_the_wait_for_an_interval() {
    let mut rig = Rig::new(SETUPS[0]);
    let mut pair = rig.paced_pair(50);
    let audience = rig.audience([&pair]);
    let publish = |rig: &mut Rig, payload: &[u8]| {
        let is_full = rig.publish(audience, payload);
        assert_eq!(rig.flush(Lane::Publishes, 1000), []);
        is_full
    };
    publish(&mut rig, b"first");
    publish(&mut rig, b"waits");
    rig.send(&pair, b"send", Compression::None);
    rig.flush(Lane::Sends, 0);
    pair.expect(&[&b"first"[..], b"waits", b"send"].map(frame_of).concat());

    let long = [7; 40_000];
    assert!(!publish(&mut rig, &long));
    pair.expect_nothing();
    assert!(publish(&mut rig, &long));
    pair.expect(&frame_of(&long).repeat(2));

    publish(&mut rig, b"last");
    pair.expect_nothing();
    rig.flush(Lane::Publishes, Micros::MAX);
    pair.expect(&frame_of(b"last"));
}

#[test]
fn write_threads_come_and_go_between_flushes() {
    let mut rig = Rig::new(SETUPS[0]);
    let mut pairs = rig.pairs(200);
    let audience = rig.audience(&pairs);
    for (round, threads) in [2, 8, 1, 4, 4, 3].into_iter().cycle().take(60).enumerate() {
        rig.engine.set_write_threads(threads);
        assert_eq!(rig.engine.census().write_threads, threads);
        rig.publish(audience, &[round as u8]);
        assert_eq!(rig.flush(Lane::Publishes, 0), []);
    }
    let expected: Vec<u8> = (0..60).flat_map(|round| frame_of(&[round])).collect();
    pairs.iter_mut().for_each(|pair| pair.expect(&expected));
}
