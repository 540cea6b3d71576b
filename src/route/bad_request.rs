//! Why a request cannot be read in exactly one way.

use super::limits::{MAX_PARAMETERS, MAX_PATH_BYTES};
use crate::model::Name;

/// No message repeats anything that the client sent: names come from the configuration.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadRequest {
    #[error("the host is not a valid name or address")]
    Host,
    #[error("the method is not in upper case")]
    Method,
    #[error("the path does not start with a slash")]
    RelativePath,
    #[error("the path is longer than {MAX_PATH_BYTES} bytes")]
    LongPath,
    #[error("the path has a . or .. segment")]
    DotSegment,
    #[error("the path has an empty segment, which needs `empty_segments: true` on its route")]
    EmptySegment,
    #[error(
        "the path has a backslash, which needs the spelling %5C and `backslashes: true` on its route"
    )]
    Backslash,
    #[error(
        "the path would take another route, or name something else, in an app that merges slashes or reads a backslash as one"
    )]
    OddSeparator,
    #[error("the path has a control character, or an unescaped space, ? or #")]
    Character,
    #[error("the URL has a broken percent escape, or is not UTF-8")]
    Encoding,
    #[error("the path has an encoded slash, which needs `encoded_slashes: true` on its route")]
    EncodedSlash,
    #[error("the path would take another route if letter case were ignored")]
    LetterCase,
    #[error("the path would take another route, or name something else, without its ;parameters")]
    Parameters,
    #[error(
        "the path would take another route if its needless percent escapes were left as they are"
    )]
    NeedlessEscape,
    #[error("the path would take a stricter route if its trailing slash counted")]
    TrailingSlash,
    #[error("the query has a #, or more than {MAX_PARAMETERS} parameters")]
    Query,
    #[error("{0} is missing or empty")]
    Missing(Name),
    #[error("{0} is repeated, or spelled so that an app could read another value")]
    Ambiguous(Name),
    #[error("{0} is neither text nor a whole number in plain digits up to 2^53 - 1")]
    NoId(Name),
    #[error("{0} holds a separator, so the id could be split in two ways")]
    Separator(Name),
    #[error("the workspace or resource id is too long, or holds a control character")]
    Id,
}
