//! What `tcsign approve` and a proxy say to each other: on each connection, one line of JSON each.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::room::Room;
use super::socket::{self, Listener};
use super::{Answer, Question};
use crate::base::env::Env;
use crate::base::limits::{KIB, MIB};

const MAX_REQUEST: usize = KIB;
/// More than a full room's questions take.
const MAX_REPLY: usize = 128 * MIB;
const MAX_CONNECTIONS: usize = 16;
/// A proxy that takes longer has been stopped, as by Ctrl-Z.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Serialize, Deserialize)]
enum Request {
    /// The reply is the list of questions.
    List,
    /// The reply is whether the caller still waits, or null if there is no such question.
    Answer { id: String, answer: Answer },
}

/// The proxy's side.
pub(super) async fn serve(listener: Listener, room: Arc<Mutex<Room>>) {
    let mut connections = JoinSet::new();
    loop {
        while connections.try_join_next().is_some() {}
        if connections.len() >= MAX_CONNECTIONS {
            connections.join_next().await;
        }
        let stream = listener.accept().await;
        connections.spawn(timeout(PATIENCE, reply(stream, room.clone())));
    }
}

async fn reply(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    room: Arc<Mutex<Room>>,
) -> io::Result<()> {
    match receive(&mut stream, MAX_REQUEST).await? {
        Request::List => {
            let questions = room.lock().questions(Instant::now());
            send(&mut stream, &questions).await
        }
        Request::Answer { id, answer } => {
            let caller_waits = room.lock().answer(&id, answer, false, Instant::now());
            send(&mut stream, &caller_waits).await
        }
    }
}

/// One of this user's proxies, as `tcsign approve` sees it.
#[derive(Clone, PartialEq)]
pub(crate) struct Remote(PathBuf);

impl Remote {
    /// Those that have had a question for a person. It blocks.
    pub fn all(env: &Env) -> io::Result<Vec<Self>> {
        Ok(socket::find_all(env)?.into_iter().map(Self).collect())
    }

    pub async fn questions(&self) -> io::Result<Vec<Question>> {
        self.exchange(&Request::List).await
    }

    /// Returns whether the caller still waits, or `None` if this proxy has no such question.
    pub async fn answer(&self, id: &str, answer: Answer) -> io::Result<Option<bool>> {
        let id = id.to_owned();
        self.exchange(&Request::Answer { id, answer }).await
    }

    /// A proxy that has ended gives the empty reply.
    async fn exchange<T: DeserializeOwned + Default>(&self, request: &Request) -> io::Result<T> {
        let exchanging = async {
            let Some(mut stream) = socket::connect(&self.0).await? else {
                return Ok(T::default());
            };
            send(&mut stream, request).await?;
            receive(&mut stream, MAX_REPLY).await
        };
        timeout(PATIENCE, exchanging).await?
    }
}

async fn send(stream: &mut (impl AsyncWrite + Unpin), message: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    stream.write_all(&line).await
}

async fn receive<T: DeserializeOwned>(
    stream: &mut (impl AsyncRead + Unpin),
    limit: usize,
) -> io::Result<T> {
    let mut line = Vec::new();
    let mut reader = BufReader::new(stream.take(limit as u64));
    reader.read_until(b'\n', &mut line).await?;
    // serde's message would quote the line.
    serde_json::from_slice(&line).map_err(|_| io::Error::other("its reply cannot be read"))
}
