//! Whether io_uring is really used. The one test has a process to itself, because it looks at the
//! process's descriptors and limits them.

#![cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]

mod support;

use millrace_engine::Lane;
use support::{Pair, Rig, SETUPS, frame_of};

/// How many entries the kernel has taken from the rings of this process.
fn submitted() -> u32 {
    let descriptors = std::fs::read_dir("/proc/self/fdinfo").unwrap();
    let infos = descriptors.filter_map(|entry| std::fs::read_to_string(entry.ok()?.path()).ok());
    let head = |info: String| {
        info.lines().find_map(|line| line.strip_prefix("SqHead:")?.trim().parse::<u32>().ok())
    };
    infos.filter_map(head).sum()
}

/// Returns the limit that held before.
fn limit_descriptors(most: libc::rlim_t) -> libc::rlim_t {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is live for both calls.
    unsafe {
        assert_eq!(libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit), 0);
        let before = std::mem::replace(&mut limit.rlim_cur, most);
        assert_eq!(libc::setrlimit(libc::RLIMIT_NOFILE, &limit), 0);
        before
    }
}

fn broadcast(rig: &mut Rig, pairs: &mut [Pair]) {
    let audience = rig.audience(&*pairs);
    rig.publish(audience, b"tick");
    assert_eq!(rig.flush(Lane::Publishes, 0), []);
    pairs.iter_mut().for_each(|pair| pair.expect(&frame_of(b"tick")));
}

#[test]
fn writes_go_through_a_ring_where_the_system_allows_one_even_after_a_shortage() {
    let probe: std::io::Result<io_uring::IoUring> =
        io_uring::IoUring::builder().setup_single_issuer().setup_defer_taskrun().build(1);
    let is_allowed = probe.map(drop).is_ok();
    let mut rig = Rig::new(SETUPS[0]);
    let mut pairs = rig.pairs(10);

    let usual = limit_descriptors(0);
    broadcast(&mut rig, &mut pairs);
    limit_descriptors(usual);
    assert!(!rig.engine.census().has_ring);

    broadcast(&mut rig, &mut pairs);
    assert_eq!(rig.engine.census().has_ring, is_allowed);
    assert_eq!(submitted(), if is_allowed { 10 } else { 0 });
}
