//! Just enough HTTP/1.1 to send any bytes, and to see exactly what comes back.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use serde_json::Value;

use super::{PATIENCE, text};

pub const MULTIPART: &str = "Content-Type: multipart/form-data; boundary=b";

/// One part of a [`MULTIPART`] body, which ends with `--b--`.
pub fn part(disposition: &str, value: &str) -> String {
    format!("--b\r\nContent-Disposition: form-data; {disposition}\r\n\r\n{value}\r\n")
}

pub fn basic(name: &str, token: &str) -> String {
    format!(
        "Basic {}",
        BASE64_STANDARD.encode(format!("{name}:{token}"))
    )
}

#[derive(Clone, Debug, Default)]
pub struct Message {
    pub first_line: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// False if the connection ended before the body did.
    pub is_whole: bool,
}

impl Message {
    fn word(&self, index: usize) -> &str {
        self.first_line.split(' ').nth(index).unwrap_or_default()
    }

    pub fn method(&self) -> &str {
        self.word(0)
    }

    pub fn target(&self) -> &str {
        self.word(1)
    }

    pub fn path(&self) -> &str {
        self.target().split('?').next().unwrap()
    }

    pub fn query(&self) -> &str {
        self.target().split_once('?').map_or("", |(_, query)| query)
    }

    pub fn status(&self) -> u16 {
        self.word(1).parse().unwrap()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|header| header.0.eq_ignore_ascii_case(name))
            .map(|header| header.1.as_str())
    }

    pub fn text(&self) -> String {
        text(&self.body)
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    pub fn assert_ok(&self) {
        assert!(
            self.status() == 200 && self.header("x-ran").is_some(),
            "{}: {}",
            self.first_line,
            self.text()
        );
    }

    #[track_caller]
    pub fn assert_error(&self, status: u16, kind: &str, says: &str) {
        assert_eq!(
            (self.status(), self.header("x-tcsign-error")),
            (status, Some(kind)),
            "{}",
            self.text()
        );
        assert!(
            self.text().contains("tcsign: ") && self.text().contains(says),
            "{}",
            self.text()
        );
    }
}

pub trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

pub struct Connection {
    stream: BufReader<Box<dyn Stream>>,
    pub tcp: Option<TcpStream>,
}

impl Connection {
    pub fn new(stream: impl Stream + 'static, tcp: Option<TcpStream>) -> Self {
        Self {
            stream: BufReader::new(Box::new(stream)),
            tcp,
        }
    }

    pub fn open(address: SocketAddr) -> Self {
        let tcp = TcpStream::connect(address).unwrap();
        tcp.set_read_timeout(Some(PATIENCE)).unwrap();
        tcp.set_nodelay(true).unwrap();
        Self::new(tcp.try_clone().unwrap(), Some(tcp))
    }

    pub fn into_tls(self, name: &str, ca_pem: &str) -> io::Result<Self> {
        let mut roots = RootCertStore::empty();
        roots
            .add(CertificateDer::from_pem_slice(ca_pem.as_bytes()).unwrap())
            .unwrap();
        let config = ClientConfig::builder_with_provider(default_provider().into())
            .with_safe_default_protocol_versions();
        let config = Arc::new(
            config
                .unwrap()
                .with_root_certificates(roots)
                .with_no_client_auth(),
        );
        let client = ClientConnection::new(config, name.to_owned().try_into().unwrap()).unwrap();
        let mut tls = StreamOwned::new(client, self.stream.into_inner());
        tls.conn.complete_io(&mut tls.sock)?;
        Ok(Self::new(tls, self.tcp))
    }

    /// A peer may hang up before it has read everything, and that is for the test to see in the reply.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        let stream = self.stream.get_mut();
        let _ = stream
            .write_all(bytes.as_ref())
            .and_then(|()| stream.flush());
        self
    }

    /// `head` is the method and target, then any headers, each on a line. Host and length are filled in.
    pub fn request(&mut self, head: &str, body: impl AsRef<[u8]>) -> &mut Self {
        let (first, headers) = head.split_once('\n').unwrap_or((head, ""));
        let mut lines: Vec<String> = headers.lines().map(String::from).collect();
        if !headers.contains("Host:") {
            lines.push("Host: localhost".into());
        }
        if !body.as_ref().is_empty()
            && !headers.contains("Content-Length")
            && !headers.contains("Transfer-Encoding")
        {
            lines.push(format!("Content-Length: {}", body.as_ref().len()));
        }
        self.send(
            [
                format!("{first} HTTP/1.1\r\n{}\r\n\r\n", lines.join("\r\n")).as_bytes(),
                body.as_ref(),
            ]
            .concat(),
        )
    }

    pub fn call(&mut self, head: &str, body: impl AsRef<[u8]>) -> Message {
        let reply = self.request(head, body).head().expect("a reply");
        let is_bare =
            head.starts_with("HEAD") || (head.starts_with("CONNECT") && reply.status() == 200);
        if is_bare { reply } else { self.body(reply) }
    }

    fn line(&mut self) -> Option<String> {
        let mut line = Vec::new();
        self.stream.read_until(b'\n', &mut line).ok()?;
        line.strip_suffix(b"\r\n").map(text)
    }

    pub fn head(&mut self) -> Option<Message> {
        let mut message = Message {
            first_line: self.line()?,
            ..Message::default()
        };
        while let Some((name, value)) = self.line()?.split_once(':') {
            message.headers.push((name.into(), value.trim().into()));
        }
        Some(message)
    }

    pub fn bytes(&mut self, count: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; count];
        self.stream.read_exact(&mut bytes).ok().map(|()| bytes)
    }

    pub fn chunk(&mut self) -> Option<Vec<u8>> {
        let mut chunk = vec![0; usize::from_str_radix(&self.line()?, 16).ok()?];
        self.stream.read_exact(&mut chunk).ok()?;
        self.line().map(|_| chunk)
    }

    pub fn body(&mut self, mut message: Message) -> Message {
        if message.header("transfer-encoding").is_some() {
            while let Some(chunk) = self.chunk() {
                message.body.extend(&chunk);
                if chunk.is_empty() {
                    return Message {
                        is_whole: true,
                        ..message
                    };
                }
            }
        } else if let Some(length) = message
            .header("content-length")
            .map(|length| length.parse().unwrap())
        {
            let _ = (&mut self.stream)
                .take(length)
                .read_to_end(&mut message.body);
            message.is_whole = message.body.len() as u64 == length;
        } else {
            message.is_whole = !message.first_line.starts_with("HTTP")
                || self.stream.read_to_end(&mut message.body).is_ok();
        }
        message
    }

    pub fn reply(&mut self) -> Message {
        let head = self.head().expect("a reply");
        self.body(head)
    }

    /// Discards input until the peer closes. False if it never does.
    pub fn closes(&mut self) -> bool {
        !io::copy(&mut self.stream, &mut io::sink())
            .is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
    }
}
