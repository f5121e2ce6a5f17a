//! What tcsign cannot tell is never passed over in silence.

use super::*;

#[test]
fn a_second_region_in_api_2_fails_allow_and_holds_deny() {
    let both = Both::new("cvm:* Region=ap-guangzhou", "cvm:* Region=ap-beijing");
    let call = |more| both.pass(&format!("GET {V2}?Action=Stop&Region=gz{more}"), "");
    assert_eq!(call(""), [true, true]);
    assert_eq!(call("&region=gz"), [true, true]);
    for second in ["&region=bj", "&Region%5B%5D=bj", "&%20Region=bj"] {
        assert_eq!(call(second), [false, false], "{second}");
    }
}

#[test]
fn a_call_that_may_reach_another_bucket_or_a_whole_folder_cannot_be_told() {
    let both = Both::new("cos:* Bucket=b-125", "cos:* Bucket=c-125");
    let put = |setting| both.pass(&format!("PUT /{BUCKET}/?{setting}"), "<x/>");
    assert_eq!([put("cors"), put("replication")], [[true; 2], [false; 2]]);

    let both = Both::new("cos:* Key=secret", "cos:* Key=secret/*");
    let delete = |query| both.pass(&format!("DELETE /{BUCKET}/secret{query}"), "");
    assert_eq!([delete(""), delete("?recursive")], [[true; 2], [false; 2]]);
}

#[test]
fn a_refusal_shows_no_value_that_ended_up_in_a_name_and_says_that_its_advice_is_wider() {
    let (_upstream, proxy) = pair(&rules("allow", &["cvm:* InstanceId=ins-a"]), "");
    let form = "Action=Reset&Version=1&InstanceIds.0=ins-a&Password%3Dhunter2";
    let refusal = message(&proxy.call(&format!("POST {V3}"), form));
    assert!(!refusal.contains("hunter2"), "{refusal}");
    assert!(refusal.contains("admits more than this call"), "{refusal}");
}

#[test]
fn a_secrets_name_is_no_password() {
    let (_upstream, proxy) = pair(&rules("allow", &["ssm:GetSecretValue SecretName=app"]), "");
    let reply = proxy.call(&tc3("ssm", "GetSecretValue"), r#"{"SecretName":"db"}"#);
    assert!(message(&reply).contains("ssm:GetSecretValue SecretName=db"));
}

#[test]
fn learning_warns_of_a_call_whose_resources_were_not_all_logged() {
    let (_upstream, mut proxy) = pair("", "[server]\naudit_log = 'log'\naudit_resources = true");
    let twice = r#"{"InstanceId":"ins-a","InstanceId":"ins-b"}"#;
    proxy.call(&tc3("cvm", "StopInstances"), twice).assert_ok();
    let hidden = r#"{"InstanceId":"ins-a","Password":{"Id":"hunter2"}}"#;
    proxy
        .call(&tc3("cvm", "StartInstances"), hidden)
        .assert_ok();
    proxy.stop();
    let (_, list, warnings) = proxy.home.run("tcsign policy log");
    assert!(
        warnings.contains("cvm:StopInstances named more"),
        "{warnings}"
    );
    assert!(!warnings.contains("StartInstances"), "{warnings}");
    assert!(
        list.contains("cvm:StartInstances InstanceId=ins-a"),
        "{list}"
    );
    assert!(!proxy.home.stdout("cat log").contains("hunter2"));
}

#[test]
fn a_rule_after_a_conditions_comma_is_not_taken_for_a_value() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let (status, _, error) =
        home.run("tcsign check --deny 'cvm:Stop* InstanceId=ins-a,cvm:Terminate*'");
    assert!(
        status == 2 && error.contains("needs a flag of its own"),
        "{error}"
    );
    home.stdout("tcsign check --deny 'tke:* Image=redis:7,nginx:latest'");
}
