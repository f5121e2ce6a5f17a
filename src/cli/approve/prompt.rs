//! Asking a person at a terminal, one call at a time.

use std::io;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use super::keyboard::{CTRL_C, CTRL_D, Keyboard};
use super::{Outcome, Proxies, print};
use crate::approval::render::{self, Extent};
use crate::approval::{Answer, Question, Remote};
use crate::base::diagnostic::Diagnostic;

/// A question appears only after this long with no key, and no other question. So a key that repeats,
/// or one that was meant for a question that has just gone, answers nothing.
const QUIET: Duration = Duration::from_millis(700);
const BELL: &str = "\x07";

/// What ends the showing of a question.
enum Reaction {
    Answer(Answer),
    Withdrawn,
    Quit,
}

pub(super) fn run(proxies: &Proxies<'_>) -> Outcome {
    let keyboard = Keyboard::open().map_err(lost_terminal)?;
    print("Waiting for calls that need approval. Press q to quit.\n")?;
    let mut quiet_since = Instant::now();
    let mut was_idle = true;
    let mut has_warned = false;
    loop {
        match keyboard.next().map_err(lost_terminal)? {
            Some(key) if is_quit(key) => return Ok(ExitCode::SUCCESS),
            Some(_) => quiet_since = Instant::now(),
            None => {}
        }
        if quiet_since.elapsed() < QUIET {
            continue;
        }
        let waiting = proxies.waiting()?;
        if !std::mem::replace(&mut has_warned, waiting.failure.is_some()) {
            waiting.warn_of_failure();
        }
        let Some(((proxy, question), others)) = waiting.calls.split_first() else {
            was_idle = true;
            continue;
        };
        let bell = if std::mem::take(&mut was_idle) {
            BELL
        } else {
            ""
        };
        let text = format!("{bell}\n{}", with_choices(question, others.len()));
        keyboard.discard_input().map_err(lost_terminal)?;
        print(text)?;
        let said = match reaction(&keyboard, proxies, proxy, question).map_err(lost_terminal)? {
            Reaction::Answer(answer) => proxies.answer(proxy, question, answer),
            Reaction::Withdrawn => Ok(None),
            Reaction::Quit => return print("\n"),
        };
        let said = said.unwrap_or_else(|problem| Some(problem.one_line() + "\n"));
        let said = said.unwrap_or_else(|| "This call no longer waits.\n".into());
        print(format!("\n{said}"))?;
        quiet_since = Instant::now();
    }
}

fn with_choices(question: &Question, others: usize) -> String {
    let text = render::text(question, Extent::ONE_SCREEN);
    let action = render::action(question);
    let granted = render::granted(question);
    let queue = match others {
        0 => String::new(),
        _ => format!(" ({others} more waiting)"),
    };
    format!("{text}Allow {action}?{queue} [y] yes  [n] no  [a] yes for 15 minutes, {granted}: ")
}

fn reaction(
    keyboard: &Keyboard,
    proxies: &Proxies<'_>,
    proxy: &Remote,
    question: &Question,
) -> io::Result<Reaction> {
    loop {
        return Ok(match keyboard.next()? {
            Some('y' | 'Y') => Reaction::Answer(Answer::Yes),
            Some('n' | 'N') => Reaction::Answer(Answer::No),
            Some('a' | 'A') => Reaction::Answer(Answer::YesForAWhile),
            Some(key) if is_quit(key) => Reaction::Quit,
            None if proxies.has_withdrawn(proxy, question) => Reaction::Withdrawn,
            _ => continue,
        });
    }
}

fn is_quit(key: char) -> bool {
    matches!(key, 'q' | 'Q' | CTRL_C | CTRL_D)
}

fn lost_terminal(error: io::Error) -> Diagnostic {
    Diagnostic::new(
        format!("cannot read the terminal: {error}"),
        "use `tcsign approve --list` and an ID",
    )
}
