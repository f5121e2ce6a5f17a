//! Finding and reading the keyring.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

const ROUTE: &str = "[[routes]]\nhost = \"cvm.api.qcloud.com\"\ncredential = \"main\"\n";
const EXPLAIN: &str = "tcsign explain --timestamp 1 --nonce 1 'cvm.api.qcloud.com/?Action=Run'";

fn plain() -> String {
    credential("main", ID, KEY) + ROUTE
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{FEFF}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect()
}

#[test]
fn an_error_gives_position_and_remedy() {
    let error = Home::new(
        credential("prod", ID, KEY)
            + "[[routes]]\nname = \"cvm\"\nhost = \"a.test\"\ncredential = \"prd\"",
    )
    .failure("tcsign check -c keyring.toml");
    let expected = "error: keyring.toml:7:14: route \"cvm\" names the credential \"prd\", which is not defined\nhelp: did you mean \"prod\"?\n";
    assert_eq!(error, expected);
}

#[test]
fn a_legacy_encoding_is_named_even_where_it_breaks_the_syntax() {
    let check = |line: &[u8]| {
        Home::new([plain().as_bytes(), line].concat()).failure("tcsign check -c keyring.toml")
    };
    for line in [
        &b"name = \"caf\xE9\""[..],
        b"name = \"\x95\\z\"",
        b"name = \"\x95\\\"\n",
    ] {
        let error = check(line);
        assert!(error.contains("save the keyring as UTF-8"), "{error}");
    }
    let error = check(b"# caf\xE9\nname = bare");
    assert!(error.contains("text needs quotes"), "{error}");
}

#[test]
fn a_windows_path_in_double_quotes_is_named_whether_or_not_it_parses() {
    let check = |keyring: String| Home::new(keyring).failure("tcsign check");
    for path in [
        r"C:\Users\li\key",
        r"D:\keys\prod",
        r"C:\temp\",
        r"C:\tencent\new",
        r"C:\xampp\key",
    ] {
        for setting in [
            "server.state_dir = \"PATH\"",
            "credentials.a = { source = \"tccli\", file = \"PATH\" }",
            "credentials.a = { secret_id = \"AKIDa\", secret_key = { file = \"PATH\" } }",
            "[credentials.a]\r\nsource = \"profile\"\r\nfile = \"PATH\"\r",
            "[credentials.a]\nsource = \"command\"\ncommand = [\"python\", \"PATH\"]",
        ] {
            let keyring = setting.replace("PATH", path) + "\n";
            let error = check(keyring.clone() + &plain());
            assert!(error.contains("reads a backslash"), "{keyring}{error}");
        }
    }
    let error = check(r#"server.state_dir = "C:\\state" bare"#.into());
    assert!(!error.contains("backslash"), "{error}");
}

#[test]
fn each_mistake_is_named() {
    for (from, to, says) in [
        ("host =", "hots =", "did you mean \"host\"?"),
        ("cvm.api.qcloud.com", "*", "under a domain that you name"),
        (
            "\"cvm.api.qcloud.com\"",
            "\"*.com\"\napi = \"v3\"",
            "strangers' domains",
        ),
        (
            "host = \"cvm.api.qcloud.com\"",
            "path = \"/cvm\"",
            "has no target",
        ),
        (
            "host =",
            "upstream = \"ftp://a\"\nhost =",
            "http:// or https://",
        ),
        ("host =", "rate = 0\nhost =", "above 0"),
        ("host =", "clients = []\nhost =", "admits no client"),
        ("host =", "allow = [\"a b\"]\nhost =", "service:Action"),
        (
            "[[routes]]",
            "fallback = \"main\"\n[[routes]]",
            "its own fallback",
        ),
        (
            "[[routes]]",
            "[clients.a]\ntoken = \"short\"\n[[routes]]",
            "too short",
        ),
        (
            "[[routes]]",
            "[limits]\nbody = \"1 parsec\"\n[[routes]]",
            "16MiB",
        ),
        (
            "[[routes]]",
            "[credentials.r]\nsource = \"assume-role\"\nrole_arn = \"a\"\nbase = \"r\"\n[[routes]]",
            "rests on itself",
        ),
        (ROUTE, "", "no routes"),
    ] {
        let error = Home::new(plain().replace(from, to)).failure("tcsign check");
        assert!(
            error.contains(says) && error.contains("keyring.toml:") && error.contains("\nhelp: "),
            "{error}"
        );
    }
}

#[test]
fn no_mistake_quotes_the_key() {
    for line in [
        "secret_key = KEY",
        "secret_key = \"KEY",
        "secret_key = [\"KEY\"]",
        "secret_key = \"KEY KEY\"",
        "secret_key = { env = \"KEY\" }",
        "secret_key = { file = \"KEY\" }",
        "secret_kye = \"KEY\"",
        "KEY = 1",
        "KEY = 1\nKEY = 2",
        "source = \"KEY\"",
    ] {
        let keyring = format!(
            "[credentials.main]\nsecret_id = \"id\"\n{}\n{ROUTE}",
            line.replace("KEY", KEY)
        );
        let error = Home::new(keyring).failure("tcsign check");
        assert!(
            !error.contains(&KEY[..6]) && !error.contains(&KEY[26..]),
            "{error}"
        );
    }
}

#[test]
fn however_an_editor_saves_it_the_key_is_the_same() {
    let expected = Home::new(plain()).stdout(EXPLAIN);
    let with_file = plain().replace(&format!("{KEY:?}"), "{ file = \"~/key\" }");
    let from =
        |source: &str| format!("[credentials.main]\nsource = {source:?}\nfile = \"key\"\n{ROUTE}");
    let ini = format!("; C:\\users\r\n[default]\r\nsecret_id = {ID} \r\nSecret_Key={KEY}\r\n");
    let json =
        format!("{{\r\n\"secretId\": \"{ID}\", \"secretKey\": \"{KEY}\", \"token\": \"\"}}\r\n");
    for (keyring, key_file) in [
        (format!("\u{FEFF}{}", plain()).into_bytes(), Vec::new()),
        (plain().replace('\n', "\r\n").into(), Vec::new()),
        (utf16(&plain()), Vec::new()),
        (
            [b"# \xB2\xE2\xCA\xD4\n", plain().as_bytes()].concat(),
            Vec::new(),
        ),
        (
            plain().replace(KEY, &format!("{KEY} \\n")).into(),
            Vec::new(),
        ),
        (with_file.clone().into(), format!("{KEY}\n").into()),
        (with_file.into(), utf16(&format!("{KEY}\r\n"))),
        (from("profile").into(), format!("\u{FEFF}{ini}").into()),
        (from("profile").into(), utf16(&ini)),
        (from("tccli").into(), format!("\u{FEFF}{json}").into()),
        (from("tccli").into(), utf16(&json)),
    ] {
        let home = Home::new(keyring);
        home.write("key", key_file);
        assert_eq!(home.stdout(EXPLAIN), expected);
    }
}

#[test]
fn a_dead_route_and_a_readable_key_get_warnings() {
    let home = Home::new(plain().replace("cvm.api", "*.api") + ROUTE);
    std::fs::set_permissions(home.path("keyring.toml"), PermissionsExt::from_mode(0o644)).unwrap();
    let (status, table, warnings) = home.run("tcsign check");
    assert!(
        warnings.contains("keyring.toml:7:1: route \"cvm.api.qcloud.com\" can never match"),
        "{warnings}"
    );
    assert!(warnings.contains("others can read it"), "{warnings}");
    assert!(status == 0 && table.contains("*.api.qcloud.com") && !table.contains(KEY));
    assert_eq!(Home::new(plain()).run("tcsign check").2, "");
}

#[test]
fn the_keyring_is_found_by_flag_variable_or_folder_and_never_where_we_stand() {
    let home = Home::new(plain());
    for name in [
        "flag",
        "variable",
        "xdg/tcsign/keyring.toml",
        ".config/tcsign/keyring.toml",
    ] {
        home.write(name, plain());
    }
    for (script, file) in [
        ("TCSIGN_CONFIG=variable tcsign check -c flag", "flag"),
        ("TCSIGN_CONFIG=variable tcsign check", "variable"),
        (
            "TCSIGN_CONFIG= XDG_CONFIG_HOME=$HOME/xdg tcsign check",
            "xdg/tcsign/keyring.toml",
        ),
        ("TCSIGN_CONFIG= tcsign check", ".config/tcsign/keyring.toml"),
    ] {
        assert!(
            home.stdout(script).contains(&format!("{file} is valid")),
            "{script}"
        );
    }
    assert!(
        home.failure("tcsign check -c missing")
            .contains("cannot read the keyring missing")
    );
    assert!(
        home.failure("TCSIGN_CONFIG= XDG_CONFIG_HOME=$HOME/none tcsign check")
            .contains("no keyring and no key")
    );
}

#[test]
fn without_a_keyring_the_key_comes_from_the_environment_or_the_profile() {
    let home = Home::empty();
    home.write(
        ".tencentcloud/credentials",
        "[default]\nsecret_id = AKIDprofile\nsecret_key = k\n",
    );
    let variables = "TENCENTCLOUD_SECRET_ID=AKIDenv TENCENTCLOUD_SECRET_KEY=k TENCENTCLOUD_SECURITY_TOKEN=session";
    assert!(home.stdout(EXPLAIN).contains("SecretId=AKIDprofile&"));
    assert!(
        home.stdout(&format!("{variables} {EXPLAIN}"))
            .contains("SecretId=AKIDenv&Timestamp=1&Token=***&")
    );
    assert!(
        home.failure(&format!("TENCENTCLOUD_SECRET_ID=half {EXPLAIN}"))
            .contains("TENCENTCLOUD_SECRET_KEY")
    );
}
