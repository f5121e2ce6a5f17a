//! What a question shows.

use serde_json::json;

use super::*;

#[test]
fn it_names_the_client_the_key_the_action_and_the_resources_first() {
    let (_upstream, proxy) = asking(&format!("{NO_PATIENCE}\n{}", client("agent", TOKEN)));
    let head = tc3("ResetInstancesPassword") + &format!("\nAuthorization: Bearer {TOKEN}");
    let body =
        json!({"UserName": "root", "Password": "hunter2", "InstanceIds": ["ins-1", "ins-2"]});
    proxy.call(&head, body.to_string());

    let question = proxy.question();
    let fields = ["client", "credential", "service", "action", "region"].map(|it| &question[it]);
    assert_eq!(
        fields,
        [
            "agent",
            "main",
            "cvm",
            "ResetInstancesPassword",
            "ap-guangzhou"
        ]
    );
    assert_eq!(
        question["parameters"].to_string(),
        r#"{"InstanceIds":["ins-1","ins-2"],"UserName":"root","Password":"[masked]"}"#
    );
    let text = proxy.home.stdout("tcsign approve --list");
    let lines: Vec<&str> = text.lines().map(str::trim).collect();
    assert!(
        lines[0].contains(
            "agent asks for cvm:ResetInstancesPassword in ap-guangzhou, with the key main"
        )
    );
    assert_eq!(
        lines[1..3],
        ["InstanceIds = ins-1, ins-2", "UserName = root"]
    );
}

#[test]
fn no_secret_and_no_control_character_is_printed() {
    let (_upstream, proxy) = asking(NO_PATIENCE);
    let awkward = "\x1b[2J\r\n\u{9b}\x7f\u{202e}\u{2066}";
    let body = json!({"Name": awkward, "LoginSettings": {"Password": "hunter2"}, "Long": "x".repeat(9000)});
    let customer_key = "x-cos-server-side-encryption-customer-key: hunter2";
    let encoded = tencent::encode(awkward);
    let (v1, cos) = (
        "SecretId=a&Signature=hunter2&Token=hunter2",
        "q-signature=hunter2",
    );
    for (head, body) in [
        (
            tc3("RunInstances") + "\nX-TC-Token: hunter2",
            body.to_string(),
        ),
        (tc3("RunInstances"), r#"{"Password":"hunter2","#.into()),
        (
            tc3("RunInstances"),
            r#"{"Password":"hunter2","Password":"hunter2"}"#.into(),
        ),
        (
            format!("GET {V2}?Action=Run&password=hunter2&Region={encoded}&{v1}"),
            String::new(),
        ),
        (
            format!("PUT /{BUCKET}/{encoded}?{cos}\n{customer_key}"),
            "hunter2".into(),
        ),
    ] {
        assert_still_waits(&proxy.call(&head, body));
    }
    for flags in ["--list", "--list --json"] {
        let shown = proxy.home.stdout(&format!("tcsign approve {flags}"));
        assert!(shown.is_ascii() && !shown.contains("hunter2"), "{shown}");
        assert!(
            !shown.contains(|c: char| c.is_control() && c != '\n'),
            "{shown}"
        );
        assert!(shown.contains("[cut: 4904 more bytes]"));
        assert_eq!(shown.matches("this may not be all").count(), 2, "{shown}");
    }
}

#[test]
fn a_cos_call_shows_its_key_its_size_its_options_and_any_settings() {
    let (_upstream, proxy) = asking(NO_PATIENCE);
    proxy.call(
        &format!("PUT /{BUCKET}/a%20b/c\nx-cos-acl: public-read"),
        "12345",
    );
    proxy.call(&format!("PUT /{BUCKET}/?policy"), r#"{"Principal":"*"}"#);
    let batch = "<Delete><Object><Key>a</Key></Object><Object><Key>b</Key></Object></Delete>";
    proxy.call(&format!("POST /{BUCKET}/?delete"), batch);

    let [upload, policy, delete] = &proxy.questions()[..] else {
        panic!("not three questions");
    };
    let fields = ["Bucket", "Key", "Size", "x-cos-acl"].map(|it| &upload["parameters"][it]);
    assert_eq!(fields, ["b-125", "a b/c", "5", "public-read"]);
    assert_eq!(upload["further_actions"], json!(["PUT.acl"]));
    assert_eq!(policy["parameters"]["Body"], r#"{"Principal":"*"}"#);
    assert_eq!(delete["parameters"]["Key"], json!(["a", "b"]));
    assert_eq!(delete["resources"]["Key"], json!(["a", "b"]));
}

#[test]
fn a_call_to_an_api_that_policy_reads_less_of_still_shows_its_query() {
    let upstream = Upstream::tencent();
    let proxy = Asker::start(&upstream.keyring_for(CLS, ASK_WRITES, NO_PATIENCE));
    assert_still_waits(&proxy.call(&format!("DELETE /{CLS}/topic?topic_id=abc"), ""));
    assert_still_waits(&proxy.call(&format!("DELETE /{CLS}/topic?topic_id=abc"), ""));
    let question = proxy.question();
    assert_eq!(question["action"], "DeleteTopic");
    assert!(
        question["parameters"].to_string().contains("abc"),
        "{question}"
    );
}

#[test]
fn what_policy_skips_is_shown_too() {
    let (_upstream, proxy) = asking(NO_PATIENCE);
    let body = r#"{"Groups":[],"A":null,"\u00e9":1,"InstanceIds":["ins-prod"],"Password":"a"}"#;
    proxy.call(&tc3("TerminateInstances"), body);
    let shown = json!({"Groups": "[]", "A": "null", "é": "1", "InstanceIds": ["ins-prod"], "Password": "[masked]"});
    assert_eq!(proxy.question()["parameters"], shown);
}

#[test]
fn approve_needs_a_terminal_or_a_flag_and_no_keyring() {
    let home = Home::empty();
    assert_eq!(home.stdout("tcsign approve --list --json"), "[]\n");
    assert!(home.failure("tcsign approve").contains("no terminal"));
    for flags in [
        "--json",
        "--refuse",
        "--list abc",
        "--list --refuse",
        "--json abc",
    ] {
        assert_eq!(home.run(&format!("tcsign approve {flags}")).0, 2, "{flags}");
    }
}

#[test]
fn it_says_that_a_dns_records_id_counts_and_not_the_name_beside_it() {
    let (_upstream, proxy) = asking(NO_PATIENCE);
    let head = tc3("ModifyRecord").replace("cvm.", "dnspod.");
    proxy.call(&head, r#"{"Domain":"a.cn","RecordId":1,"SubDomain":"new"}"#);
    let notes = proxy.question()["notes"].to_string();
    assert!(notes.contains("goes by RecordId"), "{notes}");
}
