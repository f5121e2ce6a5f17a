//! A scripted server that remembers what it was sent.

use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Condvar, LazyLock, Mutex};

use rcgen::CertifiedKey;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::PrivateKeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use tokio::net::TcpSocket;

use super::keyrings::{keyring_to, route_to, routes_to};
use super::{Connection, ID, KEY, Message, PATIENCE, tencent};

/// One self-signed certificate, which every [`Home`](super::Home) has as `upstream.pem`.
pub static TLS: LazyLock<(Arc<ServerConfig>, String)> = LazyLock::new(|| {
    let names = [
        "*.api.qcloud.com",
        "*.tencentcloudapi.com",
        "*.cos.ap-beijing.myqcloud.com",
        "*.ap-guangzhou.tencentcloudapi.com",
        "*.internal.tencentcloudapi.com",
        "*.ap-chengdu.tencentcloudapi.com",
        "*.cos.accelerate.myqcloud.com",
        "*.cos-internal.ap-beijing.myqcloud.com",
        "*.cos.ap-beijing.tencentcos.cn",
        "*.corp.test",
        "*.tencentcloudapi.cn",
        "*.tencentcloudapi.com.cn",
        "file.ess.tencent.cn",
        "*.cn-north.myqcloud.com",
        "*.cos-control.ap-beijing.myqcloud.com",
        "*.c1.cos-cdc.ap-beijing.myqcloud.com",
        "*.ci.ap-beijing.myqcloud.com",
        "*.pic.ap-beijing.myqcloud.com",
        "*.cls.tencentcs.com",
        "*.cls.myqcloud.com",
        "*.cloud.tencent.com",
    ];
    let CertifiedKey { cert, signing_key } =
        rcgen::generate_simple_self_signed(names.map(String::from)).unwrap();
    let config = ServerConfig::builder_with_provider(default_provider().into())
        .with_safe_default_protocol_versions();
    let key = PrivateKeyDer::Pkcs8(signing_key.serialize_der().into());
    (
        config
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![cert.der().clone()], key)
            .unwrap()
            .into(),
        cert.pem(),
    )
});

pub struct Upstream {
    pub address: SocketAddr,
    seen: Arc<Mutex<Vec<Message>>>,
    connections: Arc<AtomicUsize>,
}

/// A whole reply. `headers` are lines that each end in CRLF.
pub fn reply(status: u16, headers: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let head = format!(
        "HTTP/1.1 {status} Status\r\n{headers}Content-Length: {}\r\n\r\n",
        body.as_ref().len()
    );
    [head.as_bytes(), body.as_ref()].concat()
}

impl Upstream {
    /// Gives each request's head to `serve`, until that returns false.
    fn spawn(
        serve: impl Fn(&Mutex<Vec<Message>>, Message, &mut Connection) -> bool + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let this = Self {
            address: listener.local_addr().unwrap(),
            seen: Arc::default(),
            connections: Arc::default(),
        };
        let (shared, connections) = (
            Arc::new((serve, this.seen.clone())),
            this.connections.clone(),
        );
        std::thread::spawn(move || {
            for tcp in listener.incoming().flatten() {
                connections.fetch_add(1, SeqCst);
                let shared = shared.clone();
                std::thread::spawn(move || {
                    let mut connection = accept(tcp);
                    while connection
                        .head()
                        .is_some_and(|head| shared.0(&shared.1, head, &mut connection))
                    {
                    }
                    let _ = connection.tcp.unwrap().shutdown(Shutdown::Write);
                });
            }
        });
        this
    }

    /// `script` gets the head alone, writes what it likes, and returns whether to keep the connection.
    pub fn raw(script: impl Fn(Message, &mut Connection) -> bool + Send + Sync + 'static) -> Self {
        Self::spawn(move |seen, head, connection| {
            seen.lock().unwrap().push(head.clone());
            script(head, connection)
        })
    }

    /// `answer` gets each whole request.
    pub fn new(answer: impl Fn(&Message) -> Vec<u8> + Send + Sync + 'static) -> Self {
        Self::spawn(move |seen, head, connection| {
            let request = connection.body(head);
            if request.is_whole {
                seen.lock().unwrap().push(request.clone());
                connection.send(answer(&request));
            }
            request.is_whole
        })
    }

    pub fn tencent() -> Self {
        Self::new(|request| tencent::answer(request, &[(ID, KEY)]))
    }

    pub fn seen(&self) -> Vec<Message> {
        self.seen.lock().unwrap().clone()
    }

    pub fn last(&self) -> Message {
        self.seen
            .lock()
            .unwrap()
            .last()
            .expect("a request upstream")
            .clone()
    }

    pub fn count(&self) -> usize {
        self.seen.lock().unwrap().len()
    }

    pub fn connections(&self) -> usize {
        self.connections.load(SeqCst)
    }

    pub fn route(&self, lines: &str) -> String {
        route_to(self.address, lines)
    }

    pub fn routes(&self, lines: &str) -> String {
        routes_to(self.address, lines)
    }

    /// A keyring whose first route takes `host`, with `route` added to that route alone.
    pub fn keyring_for(&self, host: &str, route: &str, more: &str) -> String {
        let route = self.route(&format!("host = {host:?}\n{route}"));
        self.keyring("", &format!("{more}\n{route}"))
    }

    pub fn keyring(&self, route: &str, more: &str) -> String {
        keyring_to(self.address, route, more)
    }
}

fn accept(tcp: TcpStream) -> Connection {
    let (mut first, handle) = ([0], tcp.try_clone().ok());
    let _ = tcp.set_nodelay(true).and_then(|()| tcp.peek(&mut first));
    match first {
        [0x16] => Connection::new(
            StreamOwned::new(ServerConnection::new(TLS.0.clone()).unwrap(), tcp),
            handle,
        ),
        _ => Connection::new(tcp, handle),
    }
}

/// An address that refuses connections. Its socket is bound, so no other test can get the port.
pub fn closed_port() -> SocketAddr {
    static SOCKET: LazyLock<TcpSocket> = LazyLock::new(|| {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        socket
    });
    SOCKET.local_addr().unwrap()
}

/// Lets one thread wait for an event in another.
#[derive(Clone, Default)]
pub struct Gate(Arc<(Mutex<bool>, Condvar)>);

impl Gate {
    pub fn pair() -> (Self, Self) {
        let gate = Self::default();
        (gate.clone(), gate)
    }

    pub fn open(&self) {
        *self.0.0.lock().unwrap() = true;
        self.0.1.notify_all();
    }

    pub fn wait(&self) {
        let (_open, result) = self
            .0
            .1
            .wait_timeout_while(self.0.0.lock().unwrap(), PATIENCE, |open| !*open)
            .unwrap();
        assert!(!result.timed_out(), "the gate never opened");
    }
}
