//! AWS Signature V4, written apart from the proxy's. botocore checks ours in `tests/sdk`.

use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};

use super::Message;

pub fn hex(bytes: impl AsRef<[u8]>) -> String {
    let bytes = bytes.as_ref().iter();
    bytes.map(|byte| format!("{byte:02x}")).collect()
}

/// The signature of a request that is in canonical form already, as the proxy's must be.
pub fn v4(key: &str, request: &Message) -> Option<String> {
    let authorization = request.header("authorization")?;
    let field = |name: &str| authorization.split(name).nth(1)?.split(',').next();
    let (_, scope) = field("Credential=")?.split_once('/')?;
    let names = field("SignedHeaders=")?;
    let mut canonical = [request.method(), request.path(), request.query(), ""].join("\n");
    for name in names.split(';') {
        canonical += &format!("{name}:{}\n", request.header(name)?);
    }
    canonical += &format!("\n{names}\n{}", request.header("x-amz-content-sha256")?);

    let date = request.header("x-amz-date")?;
    let hash = hex(Sha256::digest(canonical));
    let text = format!("AWS4-HMAC-SHA256\n{date}\n{scope}\n{hash}");
    let mut tag = format!("AWS4{key}").into_bytes();
    for message in scope.split('/').chain([text.as_str()]) {
        let mac = Hmac::<Sha256>::new_from_slice(&tag).unwrap();
        tag = mac.chain_update(message).finalize().into_bytes().to_vec();
    }
    Some(hex(tag))
}
