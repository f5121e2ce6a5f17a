//! The key that the user meant: finding it, keeping it from the command, and signing with no other.

mod variables;
