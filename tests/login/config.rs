//! What `check` says of the `login` section.

use crate::*;

const ISSUER: &str = "https://login.test";

/// Whether it passes, and what it says.
fn check(yaml: &str) -> (bool, String) {
    let site = Setup::new(yaml).file("old", SECRET).file("new", CLIENT_SECRET.repeat(2)).build();
    let output = site.run(&["check", "--strict"]);
    let words = (output.stdout + &output.stderr).replace('│', " ");
    (output.code == Some(0), Vec::from_iter(words.split_whitespace()).join(" "))
}

#[test]
fn mistakes_are_named_and_no_secret_is_shown() {
    let with = |key| yaml(ISSUER, &[key]);
    for (yaml, cause) in [
        (with("issuer: https://other.test"), "this is none of `issuers`"),
        (with("client_id: ''"), "`client_id` cannot be empty"),
        (with("public_url: []"), "`public_url` cannot be empty"),
        (with("public_url: http://app.test"), "over plain HTTP"),
        (with("public_url: https://app.test/app"), "this is no origin"),
        (with("pages_url: access.test"), "this is no URL"),
        (with("secret: null"), "`secret` or `secret_file` is missing"),
        (with("secret: []"), "`secret` or `secret_file` is missing"),
        (with("secret: far-too-short"), "at least 32 characters"),
        (with("secret_file: old"), "`secret_file` cannot go with `secret`"),
        (with("scopes: [email]"), "the scopes lack openid"),
        (
            with("parameters: {redirect_uri: x}"),
            "the parameter redirect_uri is Doorward's to choose",
        ),
        (with("max_age: 0s"), "this duration cannot be zero"),
        (yaml(ISSUER, &[]) + "store: file:old", "a `file:` store cannot keep sessions"),
        (yaml(ISSUER, &[]) + "tokens: {from: 'cookie:doorward'}", "holds the session of `login`"),
    ] {
        let (passes, said) = check(&yaml);
        assert!(!passes && said.contains(cause), "{cause}: {said}");
        assert!(
            ![SECRET, "100%", "far-too-short"].iter().any(|secret| said.contains(secret)),
            "{said}"
        );
    }
}

#[test]
fn advice_does_not_fail_a_strict_check() {
    let (passes, said) = check(&yaml(ISSUER, &["secret: null", "secret_file: [new, old]"]));
    assert!(passes && !said.contains("login"), "{said}");
    for (yaml, advice) in [
        (
            yaml(ISSUER, &["pages_url: https://app.test"]),
            "a script in the app can call the management API",
        ),
        (yaml(ISSUER, &["client_id: api"]), "is refused as an ID token"),
        (
            yaml(ISSUER, &[]) + "api: {user_scope: manage}",
            "the pages can change nothing without the scope manage",
        ),
    ] {
        let (passes, said) = check(&yaml);
        assert!(passes && said.contains(advice), "{said}");
    }
}
