//! Whether a client's chain comes from the server's authorities, as Node's OpenSSL would judge it.
//!
//! AWS-LC validates the path. It parted from OpenSSL long ago, so what is here makes up for the
//! places where the two differ. `__test__/tls/verdicts.test.mjs` holds the result to Node's.

use super::x509::codes::*;
use super::x509::{Certificate, Element, Fault, Key, Path, find_path};
use std::ops::Range;

const SUBJECT_ALT_NAME: &[u8] = b"\x55\x1d\x11";
const NAME_CONSTRAINTS: &[u8] = b"\x55\x1d\x1e";
const CRL_DISTRIBUTION_POINTS: &[u8] = b"\x55\x1d\x1f";
const UTF8_MAILBOX: &[u8] = b"\x2b\x06\x01\x05\x05\x07\x08\x09";

/// OpenSSL enforces these even where they are not critical, and AWS-LC does not know them.
const UNCHECKED_EXTENSIONS: [(&[u8], &str); 3] = [
    (b"\x2b\x06\x01\x05\x05\x07\x01\x0e", "is a proxy certificate"),
    (b"\x2b\x06\x01\x05\x05\x07\x01\x07", "delegates IP addresses (RFC 3779)"),
    (b"\x2b\x06\x01\x05\x05\x07\x01\x08", "delegates AS numbers (RFC 3779)"),
];

const TOO_LONG: &str = "allows fewer authorities beneath it, by its path length";

/// Why a client is not trusted.
#[derive(Clone, Debug)]
pub struct Distrust {
    /// What Node has in `authorizationError`.
    pub name: &'static str,
    pub sentence: String,
}

impl Distrust {
    /// `problem` is what follows the certificate in a sentence.
    pub fn new(code: i32, depth: usize, problem: &str) -> Self {
        let sentence = match depth {
            0 => format!("the client's certificate {problem}"),
            1 => format!("the issuer of the client's certificate {problem}"),
            _ => format!("the authority {depth} steps above the client's certificate {problem}"),
        };
        Self { name: name_in_node(code), sentence }
    }
}

/// Whether a context would take these bytes as one of its authorities.
pub fn is_readable_authority(der: &[u8]) -> bool {
    Certificate::parse_trusted(der).is_some()
}

pub struct Authorities {
    pub certificates: Vec<Certificate>,
    pub allows_ml_dsa: bool,
}

impl Authorities {
    /// Returns when the first certificate of the path expires. Times are seconds since 1970.
    pub fn judge(
        &self,
        own: &Certificate,
        sent: &[Certificate],
        now: i64,
    ) -> Result<i64, Distrust> {
        let path = self.path_of(own, sent, now)?;
        let top = path.certificates.len() - 1;
        // OpenSSL lets a root do without basic constraints.
        let is_excused = |it: &Fault| {
            matches!(it.code, INVALID_CA | INVALID_PURPOSE)
                && (it.depth, true) == (top, top > 0)
                && path.certificates[top].is_authority_by_usage()
        };
        let faults: Vec<_> = path.faults.iter().filter(|it| !is_excused(it)).collect();
        let code = faults.last().map(|it| it.code);
        // What is not supported also causes faults, and is the better explanation of them.
        for (depth, it) in path.certificates.iter().enumerate() {
            if let Some(problem) = self.unsupported(it, depth == top) {
                return Err(Distrust::new(code.unwrap_or(UNSPECIFIED), depth, &problem));
            }
        }
        if let (Some(first), Some(code)) = (faults.first(), code) {
            return Err(Distrust::new(code, first.depth, &problem_of(**first)));
        }
        for depth in 0..=top {
            check_place(&path.certificates, depth)
                .map_err(|(code, problem)| Distrust::new(code, depth, problem))?;
        }
        Ok(path.certificates.iter().map(|it| it.validity().end).min().unwrap_or(now))
    }

    fn path_of<'a>(
        &'a self,
        own: &'a Certificate,
        sent: &'a [Certificate],
        now: i64,
    ) -> Result<Path<'a>, Distrust> {
        // AWS-LC takes a certificate for self-signed only if it may sign others, which one that is
        // pinned often may not.
        let path = if own.is_named_by(own) {
            let mut namesakes = self.certificates.iter().filter(|it| it.is_named_by(own));
            let current = namesakes.clone().find(|it| it.validity().contains(&now));
            let pin = current.or(namesakes.next()).filter(|it| *it == own);
            let mut path = find_path(own, &[], pin.as_slice(), true, now);
            for fault in path.iter_mut().flat_map(|it| &mut it.faults) {
                if fault.code == UNABLE_TO_GET_ISSUER_CERT_LOCALLY {
                    fault.code = DEPTH_ZERO_SELF_SIGNED_CERT;
                }
            }
            path
        } else {
            let (sent, trusted) = self.possible_issuers(own, sent)?;
            find_path(own, &sent, &trusted, false, now)
        };
        path.filter(|it| !it.certificates.is_empty()).ok_or_else(|| {
            Distrust::new(UNSPECIFIED, 0, "could not be checked, for lack of memory")
        })
    }

    /// Those of `sent` and of the authorities that a path could have. OpenSSL passes over an issuer
    /// whose type of key does not fit the signature, where AWS-LC would take it and fail.
    fn possible_issuers<'a>(
        &'a self,
        own: &'a Certificate,
        sent: &'a [Certificate],
    ) -> Result<(Vec<&'a Certificate>, Vec<&'a Certificate>), Distrust> {
        let all: Vec<_> = sent.iter().chain(&self.certificates).collect();
        let mut is_possible = vec![false; all.len()];
        let mut pending = vec![own];
        while let Some(subject) = pending.pop() {
            for (it, is_possible) in all.iter().zip(&mut is_possible) {
                // OpenSSL may take this one and fail, where AWS-LC would go on to another.
                if it.is_malformed() && it.has_name_of_issuer(subject) {
                    let problem = "may come from an authority that has a malformed extension";
                    return Err(Distrust::new(INVALID_EXTENSION, 0, problem));
                }
                if !*is_possible && it.is_named_by(subject) {
                    *is_possible = true;
                    pending.push(it);
                }
            }
        }
        let kept = |range: Range<usize>| range.filter(|&at| is_possible[at]).map(|at| all[at]);
        Ok((kept(0..sent.len()).collect(), kept(sent.len()..all.len()).collect()))
    }

    /// What OpenSSL refuses in some version of Node, or else checks in a way that AWS-LC cannot.
    fn unsupported(&self, it: &Certificate, is_top: bool) -> Option<String> {
        match it.key() {
            Key::Rsa(2048..) | Key::Curve(224..) | Key::Ed25519 => {}
            Key::MlDsa if self.allows_ml_dsa => {}
            key => return Some(key_problem(key)),
        }
        // Nobody checks the signature of a root.
        if !(it.has_strong_signature() || (is_top && it.is_named_by(it))) {
            return Some("has a signature that is not supported, such as SHA-1 or Ed448".into());
        }
        if it.has_trust_settings && !it.is_trusted_for_clients() {
            return Some("has trust settings that do not allow clientAuth by name".into());
        }
        let unchecked = UNCHECKED_EXTENSIONS.iter().find(|(id, _)| it.extension(id).is_some());
        unchecked.map(|(_, problem)| format!("{problem}, which is not supported"))
    }
}

/// Refuses what AWS-LC lets pass at this place in a path, and OpenSSL does not.
fn check_place(path: &[&Certificate], depth: usize) -> Result<(), (i32, &'static str)> {
    let (it, above) = (path[depth], &path[depth + 1..]);
    if above.is_empty() && !it.has_trust_settings && !it.is_named_by(it) {
        return Err((UNABLE_TO_GET_ISSUER_CERT, "has no root in \"ca\""));
    }
    // AWS-LC does not hold a root to its path length.
    let beneath = path[..depth].iter().skip(1).filter(|it| !it.is_self_issued()).count();
    if it.path_length().is_some_and(|most| beneath > most) {
        return Err((PATH_LENGTH_EXCEEDED, TOO_LONG));
    }
    if it.extension(CRL_DISTRIBUTION_POINTS).is_some_and(|it| names_each_point(it) != Some(true)) {
        return Err((UNSPECIFIED, "has a malformed CRL distribution point, without a name"));
    }
    let names = [Some(it.subject().whole), it.extension(SUBJECT_ALT_NAME)];
    let is_constrained = above.iter().any(|it| it.extension(NAME_CONSTRAINTS).is_some());
    let mut compared = (names.into_iter().filter(|_| is_constrained))
        .chain([it.extension(NAME_CONSTRAINTS).filter(|_| depth > 0)])
        .flatten();
    if compared.any(|it| are_plain_names(it) != Some(true)) {
        let problem = "has a host that ends in a dot or a mailbox in UTF-8, which name \
                       constraints do not support";
        return Err((UNSPECIFIED, problem));
    }
    Ok(())
}

/// What follows the certificate in a sentence, if its key is refused.
pub fn key_problem(key: Key) -> String {
    match key {
        Key::Rsa(bits) => format!("has an RSA key of {bits} bits, and 2048 to 8192 are needed"),
        Key::Curve(bits) => format!("has a key on a curve of {bits} bits that is not supported"),
        Key::MlDsa => "has an ML-DSA key, which this version of Node.js does not support".into(),
        _ => "has a key of a type or on a curve that is not supported, such as Ed448".into(),
    }
}

fn problem_of(fault: Fault) -> String {
    match fault.code {
        CERT_HAS_EXPIRED => "has expired".into(),
        CERT_NOT_YET_VALID => "is not valid yet".into(),
        DEPTH_ZERO_SELF_SIGNED_CERT | SELF_SIGNED_CERT_IN_CHAIN => {
            "is self-signed, and is not in \"ca\"".into()
        }
        UNABLE_TO_GET_ISSUER_CERT_LOCALLY => "has an issuer that is not in \"ca\"".into(),
        UNABLE_TO_GET_ISSUER_CERT => "has no root in \"ca\"".into(),
        PATH_LENGTH_EXCEEDED => TOO_LONG.into(),
        CERT_SIGNATURE_FAILURE => "was not signed by the issuer that it names".into(),
        UNHANDLED_CRITICAL_EXTENSION => "has a critical extension that is not supported".into(),
        PERMITTED_VIOLATION | EXCLUDED_VIOLATION => {
            "has a name that the name constraints above it forbid".into()
        }
        SUBTREE_MINMAX | UNSUPPORTED_CONSTRAINT_TYPE..=UNSUPPORTED_NAME_SYNTAX => {
            "has a name that cannot be compared with the name constraints above it".into()
        }
        EC_KEY_EXPLICIT_PARAMS => "has a key on a curve that is spelled out, and not named".into(),
        INVALID_CA => "is not an authority by its basic constraints and key usage".into(),
        INVALID_PURPOSE => "has key usages that do not allow clientAuth".into(),
        INVALID_EXTENSION => {
            "has a malformed extension, such as CA:FALSE with a path length".into()
        }
        _ => format!("is refused: {}", fault.description()),
    }
}

fn names_each_point(list: &[u8]) -> Option<bool> {
    const REASONS: u8 = 0x81;
    let is_name = |it: &Element| it.tag() != REASONS && !it.body.is_empty();
    let points = Element::first(list)?.children()?;
    Some(points.iter().all(|it| it.children().is_some_and(|it| it.iter().any(is_name))))
}

/// AWS-LC ignores a dot at the end of a host, and OpenSSL does not. Only OpenSSL holds a mailbox in
/// UTF-8 to the constraints on email addresses.
fn are_plain_names(names: &[u8]) -> Option<bool> {
    const OBJECT_ID: u8 = 0x06;
    const ASCII_STRING: u8 = 0x16;
    const EMAIL: u8 = 0x81;
    const DNS: u8 = 0x82;
    const URI: u8 = 0x86;
    let is_odd = |it: &Element| match it.tag() {
        OBJECT_ID => it.body == UTF8_MAILBOX,
        ASCII_STRING | EMAIL | DNS => it.body.ends_with(b"."),
        URI => it.body.split(|byte| b"/:".contains(byte)).take(4).any(|it| it.ends_with(b".")),
        _ => false,
    };
    Some(!Element::first(names)?.flatten()?.iter().any(is_odd))
}

fn name_in_node(code: i32) -> &'static str {
    macro_rules! names {
        ($($name:ident)*) => {
            match code {
                $($name => stringify!($name),)*
                _ => "UNSPECIFIED",
            }
        };
    }
    names! {
        UNABLE_TO_GET_ISSUER_CERT UNABLE_TO_GET_ISSUER_CERT_LOCALLY UNABLE_TO_VERIFY_LEAF_SIGNATURE
        DEPTH_ZERO_SELF_SIGNED_CERT SELF_SIGNED_CERT_IN_CHAIN CERT_SIGNATURE_FAILURE CERT_REJECTED
        CERT_NOT_YET_VALID CERT_HAS_EXPIRED ERROR_IN_CERT_NOT_BEFORE_FIELD
        ERROR_IN_CERT_NOT_AFTER_FIELD INVALID_CA INVALID_PURPOSE PATH_LENGTH_EXCEEDED
    }
}
