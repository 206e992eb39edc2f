use crate::call::Call;
use crate::engine::Engine;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use napi::Result;
use napi::sys::napi_value;

pub fn sha1(engine: &mut Engine, call: &Call) -> Result<napi_value> {
    let digest = sha1_smol::Sha1::from(call.text(0, &mut engine.payload)?).digest();
    call.result(BASE64_STANDARD.encode(digest.bytes()))
}
