//! Where the key is found when there is no keyring.

use rustix::process::Signal;

use super::*;

const SDK_FILE: &str = ".tencentcloud/credentials";
const EXPLAIN: &str = "explain 'cvm.api.qcloud.com/?Action=Run'";

/// Checks that every command that reads a key takes the one with the id `wanted`.
#[track_caller]
fn assert_all_take(home: &Home, variables: &str, flags: &str, wanted: &str) {
    let upstream = Upstream::new(for_any_id);
    let tcsign = format!("{} {variables} tcsign", leading_to(&upstream));
    for script in [
        format!("{tcsign} {EXPLAIN} {flags}"),
        format!("{tcsign} presign {flags} {BUCKET}/k"),
        format!("{tcsign} init {flags} -c new.toml && {tcsign} {EXPLAIN} -c new.toml; rm new.toml"),
    ] {
        let shown = home.stdout(&script);
        assert!(shown.contains(wanted), "{script}: {shown}");
    }
    home.stdout(&format!("{tcsign} run {flags} -- {CURL}"));
    assert_eq!(last_signer(&upstream), wanted);
}

#[test]
fn the_variables_come_first_then_the_sdks_file_then_tccli() {
    let home = home();
    home.write(".tccli/default.credential", tccli_profile(&id("tccli")));
    assert_all_take(&home, "", "", &id("tccli"));

    home.write(SDK_FILE, sdk_profile("other", &id("other")));
    assert_all_take(&home, "", "", &id("tccli"));

    home.write(SDK_FILE, sdk_profile("default", &id("sdk")));
    assert_all_take(&home, "", "", &id("sdk"));

    let variables = format!("TENCENTCLOUD_SECRET_ID={ID} TENCENTCLOUD_SECRET_KEY={KEY}");
    assert_all_take(&home, &variables, "", ID);
}

#[test]
fn a_profile_wins_over_the_variables_and_is_the_sdks_before_tcclis() {
    let home = home();
    let variables = format!("TENCENTCLOUD_SECRET_ID={ID} TENCENTCLOUD_SECRET_KEY={KEY}");
    home.write(".tccli/生产 \"a\".credential", tccli_profile(&id("tccli")));
    assert_all_take(&home, &variables, "--profile '生产 \"a\"'", &id("tccli"));

    home.write(".tccli/prod.credential", tccli_profile(&id("tccli")));
    home.write(SDK_FILE, sdk_profile("prod", &id("sdk")));
    assert_all_take(&home, &variables, "--profile prod", &id("sdk"));
}

#[test]
fn tcclis_default_is_the_one_that_its_variable_names() {
    let home = home();
    home.write(".tccli/default.credential", tccli_profile(&id("default")));
    home.write(".tccli/prod.credential", tccli_profile(&id("prod")));
    assert_all_take(&home, "TCCLI_PROFILE=prod", "", &id("prod"));
    let error = home.failure("TCCLI_PROFILE=gone tcsign check");
    for part in [r#"no profile "gone""#, r#""default", "prod""#] {
        assert!(error.contains(part), "{error}");
    }
}

#[test]
fn files_are_read_as_people_save_them() {
    let home = home();
    let ini = format!(
        "\u{FEFF}; mine\r\n  [prod] # live\r\nsecret_id = {} ; new\r\nsecret_key = {KEY}\r\n",
        id("sdk")
    );
    home.write(SDK_FILE, ini);
    assert_all_take(&home, "", "--profile prod", &id("sdk"));
    let json = tccli_profile(&id("tccli")).replace(',', ",\r\n  // rotated in May\r\n");
    home.write(".tccli/default.credential", format!("\u{FEFF}{json}\r\n"));
    assert_all_take(&home, "", "", &id("tccli"));
}

#[test]
fn a_place_that_is_broken_is_reported_and_not_passed_over() {
    let home = home();
    home.write(".tccli/default.credential", tccli_profile(ID));
    let headless = format!("secret_id = {ID}\nsecret_key = {KEY}\n");
    for broken in ["[default]\nsecret_id = AKIDa\n", "[default\n", &headless] {
        home.write(SDK_FILE, broken);
        assert!(home.failure("tcsign check").contains(SDK_FILE), "{broken}");
    }
    home.write(SDK_FILE, "");
    for variables in [
        "TENCENTCLOUD_CREDENTIALS_FILE=gone",
        "TENCENTCLOUD_SECRET_ID=AKIDa",
    ] {
        home.failure(&format!("{variables} tcsign check"));
    }
    assert!(home.stdout("tcsign check").contains("default.credential"));
}

#[test]
fn an_unknown_profile_is_an_error_that_lists_the_known_ones() {
    let home = home();
    assert!(
        home.failure("tcsign check --profile a")
            .contains("tccli configure")
    );
    home.write(SDK_FILE, sdk_profile("dev", ID) + &sdk_profile("prod", ID));
    home.write(".tccli/prod.credential", tccli_profile(ID));
    home.write(".tccli/test.credential", tccli_profile(ID));
    home.write("outside.credential", tccli_profile(ID));
    for command in ["check", "init", "serve", "run --sandbox true", EXPLAIN] {
        let (command, rest) = command.split_once(' ').unwrap_or((command, ""));
        let error = home.failure(&format!("tcsign {command} --profile ../outside {rest}"));
        assert!(
            error.contains(r#"use one of: "dev", "prod", "test""#),
            "{error}"
        );
    }
}

#[test]
fn a_profile_beside_a_keyring_is_wrong_usage() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    home.write(SDK_FILE, sdk_profile("prod", ID));
    for command in [
        "check",
        "serve",
        "run true",
        "explain a.test",
        "presign a.test",
    ] {
        let (command, rest) = command.split_once(' ').unwrap_or((command, ""));
        let (status, _, error) = home.run(&format!("tcsign {command} --profile prod {rest}"));
        assert!(status == 2 && error.contains("keyring.toml"), "{error}");
    }
}

#[test]
fn the_starter_keeps_a_token_and_a_file_that_variables_gave() {
    let home = home();
    home.write("mine.ini", sdk_profile("default", &id("mine")));
    home.write(SDK_FILE, sdk_profile("default", &id("usual")));
    home.stdout("TENCENTCLOUD_CREDENTIALS_FILE=mine.ini tcsign init");
    assert!(
        home.stdout(&format!("tcsign {EXPLAIN}"))
            .contains(&id("mine"))
    );

    let script = format!(
        "export TENCENTCLOUD_SECRET_ID={ID} TENCENTCLOUD_SECRET_KEY={KEY} \
         TENCENTCLOUD_SECURITY_TOKEN={TOKEN}; tcsign init -c t; tcsign {EXPLAIN} -c t"
    );
    assert!(home.stdout(&script).contains("Token=***"));
}

#[test]
fn a_reload_never_moves_to_a_key_that_has_appeared_since() {
    let (upstream, home) = (Upstream::new(for_any_id), home());
    home.write(".tccli/default.credential", tccli_profile(&id("tccli")));
    let proxy = Proxy::launch(home, &(leading_to(&upstream) + Proxy::SERVE));
    proxy.get(DESCRIBE);
    proxy
        .home
        .write(SDK_FILE, sdk_profile("default", &id("sdk")));
    proxy.signal(Signal::HUP);
    proxy.wait_for_log("reloaded the keyring");
    proxy.get(DESCRIBE);
    assert_eq!((upstream.count(), last_signer(&upstream)), (2, id("tccli")));
}

#[test]
fn the_modes_that_tccli_sets_get_no_warning() {
    let home = home();
    home.write(".tccli/default.credential", tccli_profile(ID));
    for (folder, is_warned) in [("700", false), ("755", true)] {
        let script = format!("chmod 644 .tccli/*; chmod {folder} .tccli; tcsign run true");
        let (_, _, log) = home.run(&script);
        assert_eq!(log.contains("others can read it"), is_warned, "{log}");
    }
}
