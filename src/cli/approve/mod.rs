//! `tcsign approve`

mod keyboard;
mod prompt;

use std::io::{self, IsTerminal};

use tokio::runtime::Runtime;

use super::{Outcome, print};
use crate::approval::render::{self, Extent};
use crate::approval::{Answer, Question, Remote};
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::text::quote;
use crate::service::cannot_start;
use crate::telemetry::log;

/// The flags of `tcsign approve`.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  tcsign run --isolate --ask writes -- COMMAND\n  \
    tcsign approve    # in another terminal"
)]
pub(super) struct Args {
    /// Print the waiting calls and exit
    #[arg(long, conflicts_with_all = ["id", "refuse"])]
    list: bool,
    /// Print them as a JSON array
    #[arg(long, requires = "list", conflicts_with_all = ["id", "refuse"])]
    json: bool,
    /// Say no to the call, and not yes
    #[arg(long, requires = "id")]
    refuse: bool,
    /// Answer this one call and exit [default: show each call as it comes, and take a key]
    id: Option<String>,
}

/// This user's running proxies.
struct Proxies<'a> {
    env: &'a Env,
    runtime: Runtime,
}

/// What those have to ask.
#[derive(Default)]
struct Waiting {
    /// The oldest first.
    calls: Vec<(Remote, Question)>,
    /// Why a proxy's questions are missing.
    failure: Option<io::Error>,
}

pub(super) fn run(args: &Args, env: &Env) -> Outcome {
    let runtime = crate::listen::runtime().map_err(cannot_start)?;
    let proxies = Proxies { env, runtime };
    match &args.id {
        Some(id) if args.refuse => answer(&proxies, id, Answer::No),
        Some(id) => answer(&proxies, id, Answer::Yes),
        None if args.list => list(&proxies, args.json),
        None if io::stdin().is_terminal() => prompt::run(&proxies),
        None => Err(Diagnostic::new(
            "there is no terminal to take a key from",
            "in a container, add -it to the exec command; in a script, use --list and an ID",
        )),
    }
}

fn list(proxies: &Proxies<'_>, as_json: bool) -> Outcome {
    let waiting = proxies.waiting()?;
    waiting.warn_of_failure();
    let questions = Vec::from_iter(waiting.calls.iter().map(|(_, question)| question));
    if as_json {
        return print(render::json(&questions) + "\n");
    }
    if questions.is_empty() {
        return print("No call waits.\n");
    }
    let texts = questions.iter().map(|it| render::text(it, Extent::ALL));
    print(Vec::from_iter(texts).join("\n"))
}

fn answer(proxies: &Proxies<'_>, id: &str, answer: Answer) -> Outcome {
    let no_such_call = || {
        Diagnostic::new(
            format!("no call waits with the id {}", quote(id)),
            "see `tcsign approve --list`, as the proxy's user and outside any isolation",
        )
    };
    let waiting = proxies.waiting()?;
    waiting.warn_of_failure();
    let mut calls = waiting.calls.iter();
    let (proxy, question) = calls.find(|(_, it)| it.id == id).ok_or_else(no_such_call)?;
    let said = proxies.answer(proxy, question, answer)?;
    print(said.ok_or_else(no_such_call)?)
}

impl Proxies<'_> {
    fn waiting(&self) -> Result<Waiting, Diagnostic> {
        let proxies = Remote::all(self.env).map_err(|error| {
            Diagnostic::new(
                format!("cannot look for proxies: {error}"),
                "run this as the user that runs the proxy",
            )
        })?;
        let asking = |proxy: Remote| {
            self.runtime
                .spawn(async { (proxy.questions().await, proxy) })
        };
        let mut waiting = Waiting::default();
        // All are asked at once, so that those that are stopped cost one timeout between them.
        for task in Vec::from_iter(proxies.into_iter().map(asking)) {
            match self.runtime.block_on(task) {
                Ok((Ok(questions), proxy)) => {
                    let calls = questions.into_iter().map(|it| (proxy.clone(), it));
                    waiting.calls.extend(calls);
                }
                Ok((Err(error), _)) => waiting.failure = Some(error),
                Err(error) => waiting.failure = Some(error.into()),
            }
        }
        waiting.calls.sort_by(|(_, a), (_, b)| a.time.cmp(&b.time));
        Ok(waiting)
    }

    /// Whether `question` is known to need no answer any more.
    fn has_withdrawn(&self, proxy: &Remote, question: &Question) -> bool {
        let questions = self.runtime.block_on(proxy.questions());
        questions.is_ok_and(|open| open.iter().all(|it| it.id != question.id))
    }

    /// Returns a line on what the answer did, or `None` if the question was no longer open.
    fn answer(
        &self,
        proxy: &Remote,
        question: &Question,
        answer: Answer,
    ) -> Result<Option<String>, Diagnostic> {
        let answered = self.runtime.block_on(proxy.answer(&question.id, answer));
        let caller_waits = answered.map_err(|error| {
            Diagnostic::new(
                format!("the proxy did not confirm the answer: {error}"),
                "see `tcsign approve --list` for whether the call still waits",
            )
        })?;
        let action = render::action(question);
        Ok(caller_waits.map(|caller_waits| match answer {
            Answer::No => format!("Refused {action}.\n"),
            Answer::Yes if caller_waits => format!("Approved {action}.\n"),
            Answer::Yes => {
                format!("Approved {action}. The caller has gone, and may repeat it once.\n")
            }
            Answer::YesForAWhile => format!("Approved {action} for 15 minutes.\n"),
        }))
    }
}

impl Waiting {
    fn warn_of_failure(&self) {
        if let Some(error) = &self.failure {
            let remedy = if cfg!(windows) {
                "if text is selected in its console, press Esc there"
            } else {
                "if it is stopped, continue it with `fg`"
            };
            log::warning(&format!("a proxy's calls are not shown: {error}; {remedy}"));
        }
    }
}
