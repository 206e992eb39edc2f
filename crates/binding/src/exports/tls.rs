use crate::addon::Addon;
use crate::call::{Call, Returned};
use crate::constants::HAS_REPLY;
use crate::register::Table;
use millrace_engine::tls::{
    ClientRule, Context, Identity, Settings, Status, Trust, is_readable_authority,
};
use napi::bindgen_prelude::Uint8Array;
use napi_derive::napi;

pub const FUNCTIONS: Table = &[
    (c"isReadableAuthority", is_readable),
    (c"createContext", create_context),
    (c"releaseContext", release_context),
    (c"openChannel", open_channel),
    (c"releaseChannel", release_channel),
    (c"secure", secure),
    (c"answerHello", answer_hello),
    (c"decrypt", decrypt),
    (c"encrypt", encrypt),
    (c"closeNotify", close_notify),
    (c"channelStatus", status),
    (c"channelWear", wear),
    (c"channelFailure", failure),
    (c"serverName", server_name),
    (c"alpnProtocol", alpn_protocol),
    (c"clientTrust", trust),
    (c"channelDetails", details),
];

#[napi(object, object_to_js = false)]
struct GivenIdentity {
    pub key: Uint8Array,
    pub chain: Vec<Uint8Array>,
}

#[napi(object, object_to_js = false)]
struct GivenSettings {
    pub identities: Vec<GivenIdentity>,
    pub authorities: Vec<Uint8Array>,
    pub allows_ml_dsa: bool,
    pub requests_certificate: bool,
    pub rejects_unauthorized: bool,
    pub allows_tls12: bool,
    pub allows_tls13: bool,
    pub groups: Option<Vec<u16>>,
    pub protocols: Vec<Uint8Array>,
    pub prefers_own_ciphers: bool,
    pub ticket_keys: Option<Uint8Array>,
}

fn copies(arrays: &[Uint8Array]) -> Vec<Vec<u8>> {
    arrays.iter().map(|array| array.to_vec()).collect()
}

fn is_readable(_: &mut Addon, call: &Call) -> Returned {
    call.result(is_readable_authority(call.bytes(0)?))
}

fn create_context(addon: &mut Addon, call: &Call) -> Returned {
    let given: GivenSettings = call.object(0)?;
    let identity = |it: &GivenIdentity| Identity { key: it.key.to_vec(), chain: copies(&it.chain) };
    let context = Context::new(Settings {
        identities: given.identities.iter().map(identity).collect(),
        clients: match (given.requests_certificate, given.rejects_unauthorized) {
            (false, _) => ClientRule::Anonymous,
            (true, false) => ClientRule::Requested,
            (true, true) => ClientRule::Required,
        },
        authorities: copies(&given.authorities),
        allows_ml_dsa: given.allows_ml_dsa,
        allows_tls12: given.allows_tls12,
        allows_tls13: given.allows_tls13,
        groups: given.groups,
        protocols: copies(&given.protocols),
        prefers_own_ciphers: given.prefers_own_ciphers,
        ticket_keys: given.ticket_keys.map(|keys| keys.to_vec()),
    });
    match context {
        Ok(context) => call.id_result(addon.engine.add_context(context)),
        Err(refusal) => call.result(format!("{refusal:?}")),
    }
}

fn release_context(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.release_context(call.id(0)?)?;
    Call::UNDEFINED
}

fn open_channel(addon: &mut Addon, call: &Call) -> Returned {
    call.id_result(addon.engine.open_channel())
}

fn release_channel(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.release_channel(call.id(0)?)?;
    Call::UNDEFINED
}

fn secure(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.secure(call.id(0)?, call.id(1)?)?;
    Call::UNDEFINED
}

fn answer_hello(addon: &mut Addon, call: &Call) -> Returned {
    addon.engine.channel(call.id(0)?)?.start(addon.engine.context(call.id(1)?)?);
    Call::UNDEFINED
}

fn decrypt(addon: &mut Addon, call: &Call) -> Returned {
    let mut input = call.bytes(1)?.to_vec();
    let mut plaintext = Vec::with_capacity(input.len());
    addon.engine.channel(call.id(0)?)?.decrypt(&mut input, &mut plaintext);
    if plaintext.is_empty() { Call::UNDEFINED } else { call.buffer(&plaintext) }
}

fn encrypt(addon: &mut Addon, call: &Call) -> Returned {
    let mut out = Vec::new();
    let is_done = addon.engine.channel(call.id(0)?)?.encrypt(call.bytes(1)?, &mut out);
    if is_done { call.buffer(&out) } else { Call::UNDEFINED }
}

fn close_notify(addon: &mut Addon, call: &Call) -> Returned {
    let mut out = Vec::new();
    let is_done = addon.engine.channel(call.id(0)?)?.close(&mut out);
    if is_done { call.buffer(&out) } else { Call::UNDEFINED }
}

fn status(addon: &mut Addon, call: &Call) -> Returned {
    let Status { stage, has_reply } = addon.engine.channel(call.id(0)?)?.status();
    call.result(stage as u32 | (u32::from(has_reply) * HAS_REPLY))
}

fn wear(addon: &mut Addon, call: &Call) -> Returned {
    call.result(addon.engine.channel(call.id(0)?)?.wear())
}

fn failure(addon: &mut Addon, call: &Call) -> Returned {
    call.maybe(addon.engine.channel(call.id(0)?)?.failure())
}

fn server_name(addon: &mut Addon, call: &Call) -> Returned {
    call.maybe(addon.engine.channel(call.id(0)?)?.server_name())
}

fn alpn_protocol(addon: &mut Addon, call: &Call) -> Returned {
    let channel = addon.engine.channel(call.id(0)?)?;
    call.maybe(channel.protocol().map(|name| String::from_utf8_lossy(name).into_owned()))
}

fn trust(addon: &mut Addon, call: &Call) -> Returned {
    match addon.engine.channel(call.id(0)?)?.trust() {
        Trust::Unasked => call.result(false),
        Trust::Granted => call.result(true),
        Trust::Refused(reason) => call.result(reason),
    }
}

fn details(addon: &mut Addon, call: &Call) -> Returned {
    let channel = addon.engine.channel(call.id(0)?)?;
    let Some(details) = channel.details() else { return Call::UNDEFINED };
    let chain: Result<Vec<_>, _> = details.peer_chain.iter().map(|it| call.buffer(it)).collect();
    call.record([
        (c"isTls13", call.result(details.is_tls13)),
        (c"cipher", call.result(details.cipher)),
        (c"isResumed", call.result(details.is_resumed)),
        (c"peerChain", call.result(chain?)),
    ])
}
