//! A refusal's code as a gRPC status.

use http::header::{HeaderMap, HeaderName, HeaderValue};

use crate::model::Code;

pub(super) fn grpc_status(code: Code) -> HeaderMap {
    let number = match code.status().as_u16() {
        400 => 3,  // INVALID_ARGUMENT
        401 => 16, // UNAUTHENTICATED
        403 => 7,  // PERMISSION_DENIED
        404 => 5,  // NOT_FOUND
        409 => 6,  // ALREADY_EXISTS
        413 | 415 => 3,
        504 => 4, // DEADLINE_EXCEEDED
        _ => 14,  // UNAVAILABLE
    };
    HeaderMap::from_iter([
        (HeaderName::from_static("grpc-status"), HeaderValue::from(number)),
        (HeaderName::from_static("grpc-message"), HeaderValue::from_static(code.as_str())),
    ])
}
