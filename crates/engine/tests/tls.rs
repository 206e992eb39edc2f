//! Sessions with TLS on real sockets, against a rustls client.

#![cfg(target_os = "linux")]

mod support;
mod tls_support;

use millrace_engine::tls::Stage;
use millrace_engine::{Compression, Lane, Read};
use std::io::Write;
use support::{Rig, SETUPS, frame_of};
use tls_support::{Link, VERSIONS, turn};

#[test]
fn a_publish_is_encrypted_for_each_subscriber_beside_plain_ones() {
    for setup in SETUPS {
        let mut rig = Rig::new(setup);
        let mut links: Vec<_> = (0..100).map(|at| Link::open(&mut rig, VERSIONS[at % 2])).collect();
        let mut plain = rig.pairs(70);
        let audience = rig.audience(links.iter().map(|link| &link.pair).chain(&plain));
        // The long one fills several groups of ciphertext in one batch.
        for payload in [vec![1; 20], vec![2; 20_000]] {
            rig.publish(audience, &payload);
            assert_eq!(rig.flush(Lane::Publishes, 0), []);
            links.iter_mut().for_each(|link| link.expect(&frame_of(&payload)));
            plain.iter_mut().for_each(|pair| pair.expect(&frame_of(&payload)));
        }
        assert_eq!(rig.engine.census().staged, 0);
    }
}

#[test]
fn partial_writes_key_updates_and_the_callers_own_writes_keep_their_order() {
    for (seed, version) in VERSIONS.into_iter().enumerate() {
        let mut random = fastrand::Rng::with_seed(seed as u64);
        let mut rig = Rig::new(SETUPS[0]);
        let mut link = Link::open(&mut rig, version);
        socket2::SockRef::from(&link.pair.own).set_send_buffer_size(4096).unwrap();
        let (mut expected, mut refusals) = (Vec::new(), 0);
        while refusals < 8 {
            let payload: Vec<_> = (0..random.usize(..30_000)).map(|_| random.u8(..)).collect();
            if random.u8(..4) == 0 && link.client.refresh_traffic_keys().is_ok() {
                link.transmit();
                assert_eq!(turn(&mut rig), []);
            }
            rig.send(&link.pair, &payload, Compression::None);
            expected.extend(frame_of(&payload));
            let Some((_, rest)) = rig.flush(Lane::Sends, 0).pop() else { continue };
            refusals += 1;
            // Node may cut what it was given anywhere, and have more behind it.
            let (first, second) = rest.split_at(random.usize(..=rest.len()));
            let ciphertext = [first, second, b"own"].map(|part| link.encrypt(&rig, part)).concat();
            expected.extend(b"own");
            let mut own = link.pair.own.try_clone().unwrap();
            std::thread::scope(|scope| {
                scope.spawn(move || own.write_all(&ciphertext).unwrap());
                link.expect(&std::mem::take(&mut expected));
            });
            rig.engine.set_writable(link.pair.session, true).unwrap();
        }
    }
}

#[test]
fn a_worn_channel_leaves_its_writes_to_the_caller_and_has_records_in_reserve() {
    let mut rig = Rig::new(SETUPS[0]);
    let link = Link::open(&mut rig, VERSIONS[1]);
    let mut out = Vec::new();
    let mut write_until = |rig: &Rig, wear: f64| {
        let mut channel = rig.engine.channel(link.channel).unwrap();
        let mut records = 0;
        while channel.wear() < wear {
            out.clear();
            assert!(channel.encrypt(b"1", &mut out));
            records += 1;
        }
        records
    };
    assert!(write_until(&rig, f64::MIN_POSITIVE) > 16_000_000);
    rig.send(&link.pair, b"kept", Compression::None);
    assert_eq!(rig.flush(Lane::Sends, 0), [(link.pair.session, frame_of(b"kept"))]);
    assert!(write_until(&rig, 0.9999) > 250_000);
    let mut channel = rig.engine.channel(link.channel).unwrap();
    assert!(!channel.encrypt(&vec![0; 1 << 20], &mut Vec::new()));
    assert!(channel.failure().unwrap().contains("as many records as TLS 1.2 allows"));
}

#[test]
fn records_that_are_cut_anywhere_are_read_whole() {
    for version in VERSIONS {
        let mut random = fastrand::Rng::with_seed(1);
        let mut rig = Rig::new(SETUPS[0]);
        let mut link = Link::open(&mut rig, version);
        let sent: Vec<_> = (0..50_000).map(|_| random.u8(..)).collect();
        let ciphertext: Vec<_> = sent.chunks(17_000).flat_map(|it| link.records_of(it)).collect();
        let (mut rest, mut received) = (&ciphertext[..], Vec::new());
        while !rest.is_empty() {
            let longest = [3, 9000][random.usize(..2)].min(rest.len());
            link.pair.peer.write_all(rest.split_off(..random.usize(1..=longest)).unwrap()).unwrap();
            for (read, bytes) in turn(&mut rig) {
                assert!(read == Read::Bytes && !bytes.is_empty());
                received.extend(bytes);
            }
            // A write must leave the unfinished record alone.
            rig.send(&link.pair, b"between", Compression::None);
            assert_eq!(rig.flush(Lane::Sends, 0), []);
            link.expect(&frame_of(b"between"));
        }
        assert!(received == sent);
    }
}

#[test]
fn close_notify_comes_behind_its_data_and_leaves_writing_open() {
    for version in VERSIONS {
        let mut rig = Rig::new(SETUPS[0]);
        let mut link = Link::open(&mut rig, version);
        link.client.writer().write_all(b"last").unwrap();
        link.client.send_close_notify();
        link.transmit();
        link.pair.peer.write_all(b"never a record").unwrap();
        assert_eq!(turn(&mut rig), [(Read::ChannelChanged, b"last".to_vec())]);
        assert_eq!(link.stage(&rig), Stage::Ended);
        rig.send(&link.pair, b"reply", Compression::None);
        assert_eq!(rig.flush(Lane::Sends, 0), []);
        link.expect(&frame_of(b"reply"));
    }
}

#[test]
fn a_bad_record_fails_its_channel_alone_and_nothing_more_is_written() {
    for version in VERSIONS {
        let mut rig = Rig::new(SETUPS[0]);
        let [mut bad, mut good] = [(); 2].map(|()| Link::open(&mut rig, version));
        let mut records = [b"whole", b"wrong"].map(|it| bad.records_of(it)).concat();
        *records.last_mut().unwrap() ^= 1;
        bad.pair.peer.write_all(&records).unwrap();
        assert_eq!(turn(&mut rig), [(Read::ChannelChanged, b"whole".to_vec())]);
        assert_eq!((bad.stage(&rig), good.stage(&rig)), (Stage::Failed, Stage::Open));

        let audience = rig.audience([&bad.pair, &good.pair]);
        rig.publish(audience, b"tick");
        assert_eq!(rig.flush(Lane::Publishes, 0), [(bad.pair.session, frame_of(b"tick"))]);
        good.expect(&frame_of(b"tick"));
        bad.pair.expect_nothing();
        let reply = bad.encrypt(&rig, b"");
        bad.client.read_tls(&mut &reply[..]).unwrap();
        let alert = rustls::Error::AlertReceived(rustls::AlertDescription::BadRecordMac);
        assert_eq!(bad.client.process_new_packets().unwrap_err(), alert);
    }
}

#[test]
fn a_flood_of_key_updates_fails_even_with_data_in_between() {
    for (updates, data, stage) in [
        (20, "", Stage::Open),
        (200, "x", Stage::Open),
        (50, "", Stage::Failed),
        (400, "x", Stage::Failed),
    ] {
        let mut rig = Rig::new(SETUPS[0]);
        let mut link = Link::open(&mut rig, VERSIONS[0]);
        let mut flood = Vec::new();
        for _ in 0..updates {
            link.client.refresh_traffic_keys().unwrap();
            flood.extend(link.records_of(data.as_bytes()));
        }
        link.pair.peer.write_all(&flood).unwrap();
        turn(&mut rig);
        assert_eq!(link.stage(&rig), stage, "{updates} updates with {data:?}");
    }
}

#[test]
fn what_is_no_hello_fails_within_a_bounded_length() {
    let endless = [&[22, 3, 1, 0, 4, 1, 0, 0xff, 0xff][..], &[22, 3, 1, 0, 1, 0].repeat(20_000)];
    let oversized = [22, 3, 1, 0, 4, 1, 0xff, 0xff, 0xff];
    for input in [b"GET / HTTP/1.1\r\n", &oversized[..], &endless.concat()] {
        let mut engine = Rig::new(SETUPS[0]).engine;
        let id = engine.open_channel();
        let (mut channel, mut plaintext) = (engine.channel(id).unwrap(), Vec::new());
        input.chunks(1000).for_each(|it| channel.decrypt(&mut it.to_vec(), &mut plaintext));
        assert_eq!((channel.status().stage, plaintext), (Stage::Failed, vec![]));
    }
}
