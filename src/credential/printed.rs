//! A key that programs print, whole or in parts. Everything here blocks.

use std::sync::Arc;

use super::{KeyText, Program, files, key_part};
use crate::base::diagnostic::Diagnostic;
use crate::key::Secret;

/// How to get such a key again.
pub(crate) enum Printed {
    /// `source = "command"`, which prints tccli's JSON.
    Whole(Arc<Program>),
    Parts {
        id: Part,
        secret: Part,
        token: Option<Part>,
    },
}

/// An id, a secret or a token, and the program that printed it if one did.
pub(crate) struct Part {
    pub value: Secret,
    pub program: Option<Arc<Program>>,
}

impl Printed {
    /// Runs the programs again.
    pub(super) fn again(&self) -> Result<KeyText, Diagnostic> {
        match self {
            Self::Whole(program) => program.run(Self::parse_whole),
            Self::Parts { id, secret, token } => Ok(KeyText {
                id: id.again()?,
                secret: secret.again()?,
                token: token.as_ref().map(Part::again).transpose()?,
                expires: None,
            }),
        }
    }

    pub fn parse_whole(output: &str) -> Result<KeyText, Diagnostic> {
        let profile = files::tccli_profile(output)?;
        if profile.role.is_some() {
            return Err(Diagnostic::new(
                "it names a role",
                "leave role-arn out, and make this the `base` of an \"assume-role\" credential",
            ));
        }
        profile.key.to_key()?;
        Ok(profile.key)
    }
}

impl Part {
    fn again(&self) -> Result<Secret, Diagnostic> {
        match &self.program {
            Some(program) => program.run(|output| key_part("it", output)),
            None => Ok(self.value.clone()),
        }
    }
}
