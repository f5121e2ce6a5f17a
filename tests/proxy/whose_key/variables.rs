//! What `run` takes out of the command's variables, and what it leaves.

use crate::support::*;

#[test]
fn a_key_of_either_site_in_aws_variables_is_withheld() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    for id in ["AKID", "IKID", "'\"IKID'"].map(|start| format!("{start}{}", "x".repeat(32))) {
        let end = if id.contains('"') { "'\"'" } else { "" };
        let variables = format!("AWS_ACCESS_KEY_ID={id}{end} AWS_SECRET_ACCESS_KEY=another");
        let script = "tcsign run -- printenv AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY";
        assert_eq!(
            home.stdout(&format!("{variables} {script}")),
            "AKIDplaceholder\nplaceholder\n"
        );
    }
}

#[test]
fn a_password_that_is_ordinary_text_is_replaced_only_where_it_is_a_password() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    for word in ["buildbot", "Jenkins-01"] {
        let variables = format!(
            "HTTPS_PROXY=http://u:{word}@egress.test HOME=/home/{word} USER={word} \
             CACHE=/var/{word}/proxy URL=socks5://u:{word}@b PROXY_PASSWORD={word} \
             OPTIONS=-Dhttp.proxyPassword={word}"
        );
        let script = "tcsign run -- printenv HOME USER CACHE URL PROXY_PASSWORD OPTIONS";
        assert_eq!(
            home.stdout(&format!("{variables} {script}")),
            format!(
                "/home/{word}\n{word}\n/var/{word}/proxy\nsocks5://u:placeholder@b\nplaceholder\n\
                 -Dhttp.proxyPassword=placeholder\n"
            )
        );
    }
}
