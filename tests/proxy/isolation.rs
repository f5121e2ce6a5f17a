//! `tcsign run --isolate`. tests/sdk has the long search for keys, and the real clients.

use std::io::Write;

use crate::support::*;

const CALL: &str = "env -i curl -s https://cvm.api.qcloud.com/v2/index.php?Action=";

/// Whether bubblewrap works here. CI sets the variable, so that nothing is skipped there.
fn can_isolate() -> bool {
    let probe = "bwrap --unshare-user --unshare-net --unshare-pid --bind / / --proc /proc true";
    let (status, _, why) = Home::empty().run(probe);
    if status != 0 {
        let is_required = std::env::var_os("TCSIGN_REQUIRE_ISOLATION").is_some();
        assert!(!is_required, "bubblewrap does not work: {why}");
        // Unlike `eprintln!`, this is shown for a test that passes.
        let mut stderr = std::io::stderr();
        writeln!(stderr, "skipped, for want of bubblewrap: {}", why.trim()).unwrap();
    }
    status == 0
}

#[test]
fn the_readmes_agent_can_read_but_neither_write_nor_see_the_key() {
    if !can_isolate() {
        return;
    }
    let mut readme = include_str!("../../README.md").lines();
    let line = readme.find(|line| line.starts_with("tcsign run --isolate"));
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("", ""));
    // With no one to answer, a write must be refused before it is asked about.
    let (start, _) = line.unwrap().split_once(" -- ").unwrap();
    let agent = |command: &str| home.stdout(&format!("{start} --read-only -- {command}"));

    assert!(agent(&format!("{CALL}DescribeZones")).contains(r#""code":0"#));
    assert!(agent(&format!("{CALL}RunInstances")).contains("read-only"));
    assert!(upstream.last().target().contains("DescribeZones"));
    assert!(home.stdout("cat keyring.toml").contains(KEY));
    assert_eq!(agent("cat keyring.toml"), "");
    assert_eq!(home.stdout("ls -A"), "keyring.toml\nupstream.pem\n");
}

#[test]
fn where_it_cannot_isolate_the_command_does_not_run() {
    let script = "PATH=${PATH%%:*} tcsign run --sandbox --isolate -- /bin/echo ran";
    let remedy = if cfg!(target_os = "linux") {
        "install bubblewrap"
    } else {
        "only on Linux"
    };
    assert!(Home::empty().failure(script).contains(remedy));
}
