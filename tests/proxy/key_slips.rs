//! Keys as people write them down: the right key signs, or a message names the slip.

use crate::support::*;

const REAL_ID: &str = "AKIDz8krbsJ5yKBZQpn74WFkmLPx3EXAMPLE";
const EXPLAIN: &str = "tcsign explain --timestamp 1 --nonce 1 'cvm.api.qcloud.com/?Action=Run'";
const ROUTE: &str =
    "[[routes]]\nhost = \"cvm.api.qcloud.com\"\nname = \"api-2.0\"\ncredential = \"default\"\n";

fn with_variables(id: &str, key: &str, command: &str) -> String {
    format!("TENCENTCLOUD_SECRET_ID={id:?} TENCENTCLOUD_SECRET_KEY={key:?} {command}")
}

fn with_file(source: &str, content: &str) -> Home {
    let home = Home::new(format!(
        "[credentials.default]\nsource = {source:?}\nfile = \"key\"\n{ROUTE}"
    ));
    home.write("key", content);
    home
}

/// What `explain` prints when it has read the key rightly.
fn right() -> String {
    Home::empty().stdout(&with_variables(ID, KEY, EXPLAIN))
}

#[test]
fn an_id_that_holds_the_secret_is_refused_unseen_from_every_source() {
    for (id, key, says) in [
        (KEY, REAL_ID, "swapped"),
        (KEY, KEY, "holds the SecretKey"),
        (&format!("{REAL_ID}:{KEY}"), KEY, "holds the SecretKey"),
    ] {
        let json = format!(r#"{{"secretId": "{id}", "secretKey": "{key}"}}"#);
        let printing = Home::new(format!(
            "[credentials.default]\nsource = \"command\"\ncommand = [\"echo\", {json:?}]\n{ROUTE}"
        ));
        for error in [
            Home::empty().failure(&with_variables(id, key, EXPLAIN)),
            Home::new(credential("default", id, key) + ROUTE).failure(EXPLAIN),
            with_file(
                "profile",
                &format!("[default]\nsecret_id={id}\nsecret_key={key}"),
            )
            .failure(EXPLAIN),
            with_file("tccli", &json).failure(EXPLAIN),
            printing.failure(EXPLAIN),
        ] {
            assert!(
                error.contains(says) && !error.contains(&KEY[..6]),
                "{error}"
            );
        }
    }
}

#[test]
fn a_secret_is_not_sent_as_a_token_or_as_another_keys_id() {
    let as_token = format!("{}token = {KEY:?}\n", credential("default", ID, KEY));
    let as_other_id = credential("default", KEY, "k") + &credential("other", ID, KEY);
    for (credentials, says) in [
        (as_token, "the token holds"),
        (as_other_id, "of the credential \"other\""),
    ] {
        let error = Home::new(credentials + ROUTE).failure(EXPLAIN);
        assert!(
            error.contains(says) && !error.contains(&KEY[..6]),
            "{error}"
        );
    }
}

#[test]
fn an_id_that_is_none_of_tencents_gets_a_warning() {
    let warnings = |id: &str| {
        Home::empty()
            .run(&with_variables(id, KEY, "tcsign check"))
            .2
    };
    assert!(warnings("1250000000").contains("APPID"));
    assert!(warnings("1250000000").contains("starts with AKID"));
    assert!(warnings("LTAI5tExample").contains("starts with AKID"));
    assert!(warnings("AKIDtest;prod").contains("before a comment"));
    assert_eq!(warnings(REAL_ID) + &warnings("IKIDinternational"), "");
}

#[test]
fn the_quotes_that_an_env_file_leaves_are_dropped() {
    for mark in ['"', '\''] {
        let quoted = |text: &str| format!("{mark}{text}{mark}");
        let command = format!("TENCENTCLOUD_TOKEN={:?} {EXPLAIN}", quoted(""));
        let script = with_variables(&quoted(ID), &quoted(KEY), &command);
        assert_eq!(Home::empty().stdout(&script), right());
    }
}

#[test]
fn a_token_is_found_under_each_of_its_names() {
    let has_token = |variables: &str| {
        let script = with_variables(ID, KEY, &format!("{variables} {EXPLAIN}"));
        Home::empty().stdout(&script).contains("&Token=")
    };
    for name in ["TOKEN", "SECURITY_TOKEN", "SESSION_TOKEN", "SESSIONTOKEN"] {
        assert!(has_token(&format!("TENCENTCLOUD_{name}=t")), "{name}");
    }
    assert!(!has_token(
        "TENCENTCLOUD_SECRETID=AKIDfunction TENCENTCLOUD_SESSIONTOKEN=t"
    ));
}

#[test]
fn of_repeats_in_a_profile_the_first_is_used_and_a_warning_names_them() {
    let first = format!("[default]\nsecret_id = {ID}\nsecret_key = {KEY}\n");
    for (more, says) in [
        (
            "Secret_Id = AKIDlast\nsecret_key = last",
            "secret_key of the profile \"default\" is repeated",
        ),
        (
            "[default]\nsecret_id = AKIDlast",
            "the profile \"default\" is repeated",
        ),
    ] {
        let home = with_file("profile", &format!("{first}{more}"));
        assert_eq!(home.stdout(EXPLAIN), right());
        let warnings = home.run("tcsign check").2;
        assert!(warnings.contains(says), "{warnings}");
    }
}

#[test]
fn comments_and_odd_spaces_do_not_change_the_key() {
    for (source, content) in [
        (
            "profile",
            "[default]\nsecret_id = <id> ; prod\nsecret_key = <key>\t# old\ntoken = ; none",
        ),
        (
            "profile",
            "[default] ; prod\nsecret_id = \"<id>\" ; prod\nsecret_key = '<key>' # x",
        ),
        (
            "profile",
            "My keys\n[default]\n  # rotated in May\n  secret_id: <id>\n  secret_key: <key>",
        ),
        (
            "profile",
            "~[default]~\n~secret_id~=~<id>~;~a\n\u{200B}secret_key~=~<key>\u{200B}",
        ),
        (
            "tccli",
            "{\n~~\"secretId\":~\"<id>~\",\n\u{3000}\"secretKey\":~\"<key>\"\n}~",
        ),
    ] {
        let content = content
            .replace("<id>", ID)
            .replace("<key>", KEY)
            .replace('~', "\u{A0}");
        assert_eq!(
            with_file(source, &content).stdout(EXPLAIN),
            right(),
            "{content}"
        );
    }
}

#[test]
fn what_makes_a_value_unusable_is_named() {
    for (key, says) in [
        ("a\u{A0}b", "no-break"),
        ("“ab”", "curly quote"),
        ("a b", "a space"),
        ("", "is empty"),
    ] {
        let ini = format!("[default]\nsecret_id = {ID}\nsecret_key = {key}");
        let toml =
            format!("[credentials.default]\nsecret_id = '{ID}'\nsecret_key = '{key}'\n{ROUTE}");
        for home in [with_file("profile", &ini), Home::new(toml)] {
            let error = home.failure(EXPLAIN);
            assert!(
                error.contains(says) && error.contains("secret_key"),
                "{error}"
            );
        }
    }
}

#[test]
fn a_fallback_serves_while_the_first_key_is_expired_or_unreadable() {
    let expired = r#"{"secretId": "AKIDold", "secretKey": "k", "token": "t", "expiresAt": 9}"#;
    for (content, says) in [(expired, "has expired"), ("{", "not valid JSON")] {
        let upstream = Upstream::tencent();
        let first = "[credentials.main]\nsource = 'tccli'\nfile = 'key'\nfallback = 'next'\n";
        let next = credential("next", ID, KEY);
        let home = Home::new(format!("{first}{next}{}", upstream.routes("")));
        home.write("key", content);
        assert!(home.stdout(EXPLAIN).contains(&format!("SecretId={ID}&")));
        let proxy = Proxy::launch(home, Proxy::SERVE);
        proxy.get(&format!("{V2}?Action=Run")).assert_ok();
        assert_eq!(upstream.count(), 1);
        assert!(proxy.wait_for_log("using \"next\"").contains(says));
        let in_use = || proxy.metric("tcsign_fallback_in_use{credential=\"main\"}");
        assert_eq!(in_use(), Some(1.0));

        let renewed = format!(r#"{{"secretId": "{ID}", "secretKey": "{KEY}", "token": "new"}}"#);
        proxy.home.write("key", renewed);
        proxy.wait_for_log("reloaded the keyring");
        proxy.get(&format!("{V2}?Action=Run")).assert_ok();
        let token = tencent::parameter(&upstream.last(), "Token");
        assert_eq!((token.as_deref(), in_use()), (Some("new"), Some(0.0)));
    }
}

#[test]
fn what_pasting_leaves_in_the_syntax_is_named() {
    for (text, says) in [
        ("secret_id\u{A0}= 'a'", "no-break"),
        ("secret_id =\u{A0}'a'", "no-break"),
        ("secret_id = 'a'\u{A0}", "no-break"),
        ("\u{3000}secret_id = 'a'", "invisible space"),
        ("\u{A0}", "no-break"),
        ("secret_id = “a”", "curly quote"),
        ("secret_id ＝ 'a'", "full-width"),
        ("```toml", "Markdown fence"),
        ("secret_id = a # “prod”", "needs quotes"),
    ] {
        let error = Home::new(format!("[credentials.default]\n{text}\n{ROUTE}")).failure(EXPLAIN);
        assert!(error.contains(says) && error.contains(":2:"), "{error}");
    }
    for (text, says) in [
        ("{“secretId”: 1}", "curly quote"),
        ("```json\n{}\n```", "Markdown fence"),
        ("\n", "is empty"),
    ] {
        let error = with_file("tccli", text).failure(EXPLAIN);
        assert!(error.contains(says), "{error}");
    }
}

#[test]
fn quotes_around_a_number_are_named() {
    let keyring = format!(
        "limits.connections = '100'\n{}",
        keyring_to(closed_port(), "", "")
    );
    let error = Home::new(keyring).failure("tcsign check");
    assert!(error.contains("above 0, without quotes"), "{error}");
}

#[test]
fn when_tencent_rejects_an_appid_the_hint_says_what_an_id_looks_like() {
    let upstream = Upstream::tencent();
    for (id, is_doubted) in [("1250000000", true), ("AKIDunknown", false)] {
        let proxy = Proxy::start(&(credential("main", id, KEY) + &upstream.routes("")));
        for (head, body) in a_call_to_each_api() {
            let reply = proxy.call(&head, body);
            let hint = reply.header("x-tcsign-hint").unwrap();
            assert_eq!(hint.contains("starts with AKID"), is_doubted, "{hint}");
        }
    }
}

#[test]
fn a_key_in_the_ids_place_is_not_shown_whatever_took_its_own() {
    let labelled = format!("SecretId:AKID{}", "x".repeat(32));
    for other in ["1250000000", &labelled] {
        let error = Home::empty().failure(&format!(
            "TENCENTCLOUD_SECRET_ID={KEY} TENCENTCLOUD_SECRET_KEY={other} \
             tcsign explain 'localhost{V2}?Action=Run'"
        ));
        assert!(error.contains("swapped") && !error.contains(KEY), "{error}");
    }
}

#[test]
fn variables_that_are_not_unicode_do_not_select_the_profile() {
    let home = Home::empty();
    let profile = format!("[default]\nsecret_id = {ID}\nsecret_key = {KEY}");
    home.write(".tencentcloud/credentials", profile);
    let error = home.failure(
        r"TENCENTCLOUD_SECRET_ID=$(printf 'AKIDx\240') TENCENTCLOUD_SECRET_KEY=$(printf 'k\240') tcsign check",
    );
    assert!(error.contains("holds"), "{error}");
}

#[test]
fn what_an_editor_does_not_show_in_a_profile_is_named() {
    let profile = format!("[default]\nsecret_id = {ID}\nsecret_key = {KEY}");
    let utf32 = profile
        .chars()
        .flat_map(|letter| u32::from(letter).to_le_bytes());
    for (content, cause) in [
        (profile.replace('=', "＝").into_bytes(), "full-width"),
        (utf32.collect(), "neither UTF-8 nor UTF-16"),
    ] {
        let home = Home::empty();
        home.write(".tencentcloud/credentials", content);
        let error = home.failure("tcsign check");
        assert!(error.contains(cause), "{error}");
    }
}
