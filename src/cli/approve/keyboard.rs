//! Single keys from the terminal, which is as it was again on drop.

pub(super) use system::Keyboard;

/// Ctrl-C and Ctrl-D arrive as keys, so that the terminal is always put back.
pub(super) const CTRL_C: char = '\x03';
pub(super) const CTRL_D: char = '\x04';
/// Stands for input that is no single key, such as a paste or an escape sequence.
const OTHER: char = '\0';

#[cfg(unix)]
mod system {
    use std::io::{self, stdin};

    use rustix::termios::{self, LocalModes, OptionalActions, QueueSelector, SpecialCodeIndex};

    use super::OTHER;

    /// Holds the terminal's earlier settings.
    pub struct Keyboard(termios::Termios);

    impl Keyboard {
        pub fn open() -> io::Result<Self> {
            let before = termios::tcgetattr(stdin())?;
            let mut by_key = before.clone();
            by_key.local_modes -= LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG;
            by_key.special_codes[SpecialCodeIndex::VMIN] = 0;
            // In tenths of a second.
            by_key.special_codes[SpecialCodeIndex::VTIME] = 2;
            termios::tcsetattr(stdin(), OptionalActions::Now, &by_key)?;
            Ok(Self(before))
        }

        /// Waits a fifth of a second at most.
        pub fn next(&self) -> io::Result<Option<char>> {
            let mut input = [0; 256];
            let count = rustix::io::retry_on_intr(|| rustix::io::read(stdin(), &mut input))?;
            Ok(match input[..count] {
                // A terminal that has hung up reads as empty too, but has no settings.
                [] => termios::tcgetattr(stdin()).map(|_| None)?,
                [key] | [key, b'\n'] => Some(key.into()),
                _ => Some(OTHER),
            })
        }

        pub fn discard_input(&self) -> io::Result<()> {
            Ok(termios::tcflush(stdin(), QueueSelector::IFlush)?)
        }
    }

    impl Drop for Keyboard {
        fn drop(&mut self) {
            let _ = termios::tcsetattr(stdin(), OptionalActions::Flush, &self.0);
        }
    }
}

#[cfg(windows)]
mod system {
    use std::io;
    use std::time::Duration;

    use crossterm::event::{self, KeyCode, KeyModifiers};
    use crossterm::terminal;

    use super::{CTRL_C, CTRL_D, OTHER};

    /// Less than the time between two typed keys.
    const PASTE_GAP: Duration = Duration::from_millis(20);

    pub struct Keyboard(());

    impl Keyboard {
        pub fn open() -> io::Result<Self> {
            terminal::enable_raw_mode().map(Self)
        }

        /// Waits a fifth of a second at most.
        pub fn next(&self) -> io::Result<Option<char>> {
            if !event::poll(Duration::from_millis(200))? {
                return Ok(None);
            }
            let Some(key) = event::read()?.as_key_press_event() else {
                return Ok(None);
            };
            if skip_rest_of_paste()? {
                return Ok(Some(OTHER));
            }
            let held = key.modifiers - KeyModifiers::SHIFT;
            Ok(Some(match (key.code.as_char(), held) {
                (Some(letter), KeyModifiers::NONE) => letter,
                (Some('c'), KeyModifiers::CONTROL) => CTRL_C,
                (Some('d'), KeyModifiers::CONTROL) => CTRL_D,
                _ => OTHER,
            }))
        }

        pub fn discard_input(&self) -> io::Result<()> {
            while event::poll(Duration::from_millis(1))? {
                event::read()?;
            }
            Ok(())
        }
    }

    /// Whether more keys followed at once. A console delivers a paste as a run of key presses.
    fn skip_rest_of_paste() -> io::Result<bool> {
        let mut is_paste = false;
        while event::poll(PASTE_GAP)? {
            let key = event::read()?.as_key_press_event();
            is_paste |= key.is_some_and(|key| key.code != KeyCode::Enter);
        }
        Ok(is_paste)
    }

    impl Drop for Keyboard {
        fn drop(&mut self) {
            let _ = terminal::disable_raw_mode();
        }
    }
}
