//! What the SecretId in a caller's own signature means.

use super::*;

const SDK_FILE: &str = ".tencentcloud/credentials";

/// A curl line for each signature that we read, under the SecretId `id`.
fn signed_as(id: &str) -> [String; 7] {
    let bucket = format!("https://{BUCKET}/k");
    let cos = format!(
        "q-sign-algorithm=sha1&q-ak={id}&q-sign-time=1;2&q-key-time=1;2&q-header-list=&\
         q-url-param-list=&q-signature=0"
    );
    [
        format!("'https://cvm.api.qcloud.com/v2/index.php?Action=Run&SecretId={id}&Signature=0'"),
        format!("https://cvm.api.qcloud.com/v2/index.php -d 'Action=Run&SecretId={id}&Signature=0'"),
        format!(
            "https://cvm.tencentcloudapi.com -H 'X-TC-Action: Run' -H 'X-TC-Version: 2017-03-12' \
             -H 'Content-Type: application/json' -d {{}} -H 'Authorization: TC3-HMAC-SHA256 \
             Credential={id}/2020-01-01/cvm/tc3_request, SignedHeaders=content-type;host, Signature=0'"
        ),
        format!("{bucket} -H 'Authorization: {cos}'"),
        format!("-X DELETE '{bucket}?{cos}'"),
        format!("{bucket} -H 'Authorization: AWS {id}:0'"),
        format!(
            "{bucket} -H 'Authorization: AWS4-HMAC-SHA256 Credential={id}/20200101/ap-beijing/s3/\
             aws4_request, SignedHeaders=host, Signature=0'"
        ),
    ]
    .map(|arguments| format!("curl -sS {arguments}\n"))
}

/// A user whose default profile has `ID`, and who has no keyring.
struct User {
    home: Home,
    upstream: Upstream,
}

impl User {
    fn new() -> Self {
        let home = home();
        home.write(".tccli/default.credential", tccli_profile(ID));
        home.write(".tccli/prod.credential", tccli_profile(&id("prod")));
        home.write(SDK_FILE, sdk_profile("staging", &id("staging")));
        let upstream = Upstream::new(|_| tencent::success());
        Self { home, upstream }
    }

    /// What the script printed, and what tcsign logged.
    fn run(&self, flags: &str, script: &str) -> (String, String) {
        self.home.write("script", script);
        let start = leading_to(&self.upstream);
        let (_, printed, log) = self
            .home
            .run(&format!("{start} tcsign run {flags} sh script"));
        (printed, log)
    }

    #[track_caller]
    fn assert_refused(&self, flags: &str, script: &str, profile: &str) {
        let before = self.upstream.count();
        let (refusal, _) = self.run(flags, script);
        assert!(
            refusal.contains(profile) && refusal.contains("--profile"),
            "{script}{refusal}"
        );
        assert_eq!(self.upstream.count(), before);
    }

    #[track_caller]
    fn assert_signed(&self, flags: &str, script: &str, wanted: &str) {
        let (printed, log) = self.run(flags, script);
        assert!(
            printed.contains("r-0") && log.is_empty(),
            "{script}{printed}{log}"
        );
        assert_eq!(last_signer(&self.upstream), wanted);
    }
}

fn call_as(id: &str) -> String {
    signed_as(id)[0].clone()
}

#[test]
fn a_named_profile_is_refused_in_every_signature_unless_its_key_signs() {
    let user = User::new();
    for call in signed_as(&id("prod")) {
        user.assert_refused("", &call, "prod");
        user.assert_signed("--profile prod", &call, &id("prod"));
    }
    let link = signed_as(&id("prod"))[4].replace("-X DELETE", "");
    user.assert_refused("", &link, "prod");
    user.assert_refused("--profile prod", &call_as(&id("staging")), "staging");
    user.assert_signed(
        "--profile staging",
        &call_as(&id("staging")),
        &id("staging"),
    );
}

#[test]
fn tcclis_default_is_a_name_once_another_profile_is_chosen() {
    User::new().assert_refused("--profile prod", &call_as(ID), "default");
}

#[test]
fn a_profile_that_is_saved_during_the_run_counts_at_once() {
    let save = format!(
        "echo '{}' > .tccli/new.credential",
        tccli_profile("AKIDnew")
    );
    User::new().assert_refused("", &format!("{save}\n{}", call_as("AKIDnew")), "new");
}

#[test]
fn with_a_keyring_it_is_the_routes_key_that_counts() {
    let user = User::new();
    let prod = format!(
        "[credentials.prod]\nsource = \"tccli\"\nprofile = \"prod\"\n\
         [[routes]]\nhost = {BUCKET:?}\ncredential = \"prod\""
    );
    user.home
        .write("keyring.toml", user.upstream.keyring("", &prod));
    user.home.write(".tccli/same.credential", tccli_profile(ID));
    user.home
        .write(".tccli/default.credential", tccli_profile("AKIDother"));
    let calls = signed_as(&id("prod"));
    user.assert_refused("", &calls[0], "prod");
    user.assert_signed("", &calls[3], &id("prod"));
    user.assert_signed("", &call_as(ID), ID);
    user.assert_signed("", &call_as("AKIDother"), ID);
}

#[test]
fn a_key_that_is_only_there_to_assume_a_role_does_not_get_the_role() {
    let user = User::new();
    let mut role: serde_json::Value = tccli_profile(&id("prod")).parse().unwrap();
    role["role-arn"] = "qcs::cam::uin/1:roleName/admin".into();
    role["role-session-name"] = "me".into();
    user.home.write(".tccli/admin.credential", role.to_string());
    user.home.write("script", call_as(&id("prod")));
    let start = leading_to(&user.upstream);
    let refusal = user
        .home
        .stdout(&format!("{start} tcsign run --profile admin sh script"));
    assert!(refusal.contains(r#"profile \"prod\""#), "{refusal}");
}

#[test]
fn any_other_real_id_is_replaced_with_one_warning() {
    let user = User::new();
    let [old, older] = ["AKID", "IKID"].map(|site| format!("{site}{}{site:.1}123", "x".repeat(28)));
    let quiet = ["AKIDplaceholder", "placeholder", "AKIDshort", ID];
    let ids = [&*old, &old, &older].into_iter().chain(quiet);
    let (_, log) = user.run("", &String::from_iter(ids.flat_map(signed_as)));
    assert_eq!(user.upstream.count(), 49);
    let mut signers = user
        .upstream
        .seen()
        .into_iter()
        .map(|it| tencent::signed(&it).unwrap().id);
    assert!(signers.all(|id| id == ID));
    let lines: Vec<_> = log.lines().collect();
    assert!(
        lines.len() == 2 && lines[0].contains("A123") && lines[1].contains("I123"),
        "{log}"
    );
    assert!(!log.contains("xA123"), "{log}");
}

#[test]
fn serve_knows_no_profiles_and_warns_in_the_same_way() {
    let (upstream, mut proxy) = pair("", "");
    proxy
        .home
        .write(".tccli/prod.credential", tccli_profile(&id("prod")));
    for _ in 0..2 {
        let target = format!("{V2}?Action=Run&SecretId={}&Signature=0", id("prod"));
        proxy.get(&target).assert_ok();
    }
    assert_eq!(last_signer(&upstream), ID);
    assert_eq!(proxy.stop().matches("xxxx").count(), 1);
}

#[test]
fn tccli_is_warned_when_the_sdks_default_is_found_before_its_own() {
    let User { home, .. } = User::new();
    home.write("bin/tccli", "");
    home.stdout("chmod +x bin/tccli; echo '#!/bin/sh' > bin/tccli");
    for (sdk_id, command, is_warned) in [
        ("AKIDsdk", "bin/tccli", true),
        ("AKIDsdk", "true", false),
        (ID, "bin/tccli", false),
    ] {
        home.write(SDK_FILE, sdk_profile("default", sdk_id));
        let (_, _, log) = home.run(&format!("tcsign run {command}"));
        assert_eq!(
            log.contains("tccli's own profile has another key"),
            is_warned
        );
    }
}

#[test]
fn a_profile_in_terraforms_variable_is_warned_of_unless_it_is_settled() {
    let User { home, .. } = User::new();
    for (profile, flags, is_warned) in [
        ("prod", "", true),
        ("default", "", false),
        ("prod", "--profile staging", false),
    ] {
        let script = format!("TENCENTCLOUD_PROFILE={profile} tcsign run {flags} true");
        let (_, _, log) = home.run(&script);
        assert_eq!(
            log.contains("TENCENTCLOUD_PROFILE names"),
            is_warned,
            "{log}"
        );
    }
}
