//! No key, token or signature in anything that the proxy writes.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::*;

const SESSION: &str = "Qz7vK+pX2mW/rT9nB4cY6hJ=";
const ROLE_KEY: &str = "Vb3Nw8Lk5Zx1Hq7Ty2Mc9Fd4";

#[test]
fn none_shows_at_trace_level_in_any_kind_of_call_or_error() {
    let upstream = Upstream::raw(|head, connection| {
        let request = connection.body(head);
        let codes = |code: &str| {
            tencent::error(
                &request,
                "",
                [code, "AuthFailure.SignatureFailure", "InvalidAccessKeyId"],
            )
        };
        let answer = match request.header("x-do").unwrap_or_default() {
            "reject" => codes("4100"),
            "deny" => codes("4101"),
            "redirect" => reply(302, &format!("Location: {}\r\n", request.target()), ""),
            "echo-as-garbage" => format!("{request:?}\r\n\r\n").into(),
            "cut" => "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{".into(),
            "silent" => return !connection.closes(),
            "hang-up" => return false,
            _ => tencent::success(),
        };
        connection.send(answer);
        request.header("x-do") == Some("succeed")
    });
    let (expired_time, client) = (tencent::now() + 3600, client("app", TOKEN));
    let sts = Upstream::new(move |_| {
        let credentials = format!(
            r#"{{"TmpSecretId":"AKIDrole","TmpSecretKey":"{ROLE_KEY}","Token":"{SESSION}"}}"#
        );
        reply(
            200,
            "",
            format!(
                r#"{{"Response":{{"Credentials":{credentials},"ExpiredTime":{expired_time}}}}}"#
            ),
        )
    });
    let more = format!(
        "token = {SESSION:?}\nfallback = \"role\"\n{client}\n[server]\naudit_log = \"audit\"\n[limits]\nresponse_timeout = \"1s\"\nbody = 999\n\
         [credentials.role]\nsource = \"assume-role\"\nbase = \"base\"\nrole_arn = \"arn\"\nendpoint = \"http://{}\"\n{}",
        sts.address,
        credential("base", ID, KEY)
    );
    let keyring = upstream.keyring("version = \"1\"\ndeny = [\"Stop\"]", &more);
    let mut proxy = Proxy::launch(
        Home::new(&keyring),
        &format!("RUST_LOG=trace {}", Proxy::SERVE),
    );

    let mut replies = Vec::new();
    let bearer = format!("Authorization: Bearer {TOKEN}");
    std::thread::scope(|scope| {
        let behaviours = [
            "succeed",
            "reject",
            "deny",
            "redirect",
            "echo-as-garbage",
            "cut",
            "silent",
            "hang-up",
        ];
        let (proxy, bearer) = (&proxy, &bearer);
        let calls = [
            (format!("GET {V2}?Action=Run"), ""),
            (format!("POST {V2}"), "Action=Run"),
            (format!("POST {V3}?Action=Run"), "{}"),
            (format!("PUT /{BUCKET}/k"), "x"),
        ];
        let threads: Vec<_> = (calls.into_iter())
            .map(|(head, body)| {
                scope.spawn(move || {
                    behaviours.map(|it| proxy.call(&format!("{head}\n{bearer}\nX-Do: {it}"), body))
                })
            })
            .collect();
        replies.extend(
            threads
                .into_iter()
                .flat_map(|thread| thread.join().unwrap()),
        );
    });
    for (head, body) in [
        (format!("GET {V2}?Action=Stop\n{bearer}"), String::new()),
        (format!("GET {V2}?Action=Run\n{bearer}x"), String::new()),
        (
            format!("GET {V2}?Action=Run&SecretId=app&Signature={TOKEN}"),
            String::new(),
        ),
        (format!("GET {V2}?{TOKEN}=1&{TOKEN}=2"), String::new()),
        (
            format!("GET http://app:{TOKEN}@unrouted.test/"),
            String::new(),
        ),
        (format!("GET /{TOKEN}"), String::new()),
        (format!("POST {V2}\n{bearer}"), TOKEN.repeat(99)),
    ] {
        replies.push(proxy.call(&head, body));
    }
    proxy
        .home
        .write("keyring.toml", keyring.replace(&format!("{KEY:?}"), KEY));
    proxy.wait_for_log("the old keyring stays in force");

    let mut written: String = replies
        .iter()
        .map(|reply| format!("{:?}{}", reply.headers, reply.text()))
        .collect();
    written += &proxy.admin("/metrics").text();
    written += &format!("{:?}", proxy.home.run("tcsign check"));
    written += &proxy.stop();
    written += &std::fs::read_to_string(proxy.home.path("audit")).unwrap();
    assert!(
        written.contains("DEBUG")
            && written.contains("outcome-unknown")
            && written.contains("\"credential\":\"role\"")
    );

    let heads = upstream.seen().into_iter().chain(sts.seen());
    let signatures: Vec<String> = heads
        .filter_map(|sent| Some(tencent::signed(&sent)?.signature))
        .collect();
    assert!(signatures.len() > 24);
    for secret in signatures
        .iter()
        .map(String::as_str)
        .chain([KEY, TOKEN, SESSION, ROLE_KEY])
    {
        for spelling in [
            secret.into(),
            tencent::encode(secret),
            BASE64_STANDARD.encode(secret),
        ] {
            let found = (0..=spelling.len() - 12)
                .map(|at| &spelling[at..at + 12])
                .find(|piece| written.contains(piece));
            assert_eq!(found, None);
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_process_leaves_no_core_dump() {
    let proxy = Proxy::launch(Home::empty(), &format!("{} --sandbox", Proxy::SERVE));
    assert_eq!(proxy.limit("Max core file size"), ["0", "0"]);
}

#[test]
#[cfg(target_os = "linux")]
fn its_memory_is_closed_to_its_own_user() {
    use std::os::unix::fs::MetadataExt;
    use std::os::unix::process::CommandExt;

    // The kernel hands an undumpable process's files, but not their folder, to root's user and group.
    // For root itself that shows only under another group.
    let home = Home::empty();
    let mut command = home.shell(&format!("{} --sandbox", Proxy::SERVE));
    if rustix::process::geteuid().is_root() {
        command.gid(65534);
    }
    let proxy = Proxy::spawn(home, command);
    let owner = |name: &str| {
        let file = std::fs::metadata(format!("/proc/{}/{name}", proxy.child.id())).unwrap();
        (file.uid(), file.gid())
    };
    assert_ne!(owner("environ"), owner("."));
}
