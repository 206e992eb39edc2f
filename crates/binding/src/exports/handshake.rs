use crate::addon::Addon;
use crate::call::{Call, Returned};
use crate::register::Table;
use base64::prelude::{BASE64_STANDARD, Engine as _};

pub const FUNCTIONS: Table = &[(c"sha1", sha1)];

fn sha1(addon: &mut Addon, call: &Call) -> Returned {
    let digest = sha1_smol::Sha1::from(call.text(0, &mut addon.scratch)?).digest();
    call.result(BASE64_STANDARD.encode(digest.bytes()))
}
