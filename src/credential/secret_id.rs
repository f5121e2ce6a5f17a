//! What the text of a SecretId says about it.

/// What `run` gives its command in place of a key.
pub(crate) const PLACEHOLDER_ID: &str = "AKIDplaceholder";
pub(crate) const PLACEHOLDER: &str = "placeholder";

/// How ids start on Tencent's mainland site, and on its international one.
const PREFIXES: [&[u8]; 2] = [b"AKID", b"IKID"];
/// After its prefix a lasting key's id has 32 characters, and a temporary key's about twice as many.
const LASTING_LENGTH: usize = 32;
const MIN_TEMPORARY_LENGTH: usize = 45;

/// The form of a SecretId.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IdForm {
    /// It lacks Tencent's prefix, as a client's name or a key for AWS does.
    Foreign,
    /// One of the placeholders that `run` gives out.
    Placeholder,
    /// It has Tencent's prefix, and is too short for an id that Tencent issued.
    Short,
    Lasting,
    Temporary,
}

impl IdForm {
    pub fn of(id: impl AsRef<[u8]>) -> Self {
        let id = id.as_ref();
        let Some(rest) = PREFIXES.iter().find_map(|prefix| id.strip_prefix(*prefix)) else {
            return Self::Foreign;
        };
        match rest.len() {
            _ if id.starts_with(PLACEHOLDER_ID.as_bytes()) => Self::Placeholder,
            ..LASTING_LENGTH => Self::Short,
            LASTING_LENGTH..MIN_TEMPORARY_LENGTH => Self::Lasting,
            _ => Self::Temporary,
        }
    }

    /// Whether it is meant for Tencent, and not for another cloud.
    pub fn is_tencents(self) -> bool {
        self != Self::Foreign
    }

    /// Whether a secret beside it is worth keeping from a command. This errs on the safe side.
    pub fn may_be_real(self) -> bool {
        self.is_real() || self == Self::Short
    }

    /// Whether Tencent could have issued it.
    pub fn is_real(self) -> bool {
        matches!(self, Self::Lasting | Self::Temporary)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_of_tencents_sites_give_the_same_forms() {
        for prefix in ["AKID", "IKID"] {
            let of = |length| IdForm::of(format!("{prefix}{}", "x".repeat(length)));
            assert_eq!(
                [31, 32, 64].map(of),
                [IdForm::Short, IdForm::Lasting, IdForm::Temporary]
            );
        }
        assert_eq!(IdForm::of("AKIAIOSFODNN7EXAMPLE"), IdForm::Foreign);
        assert_eq!(IdForm::of(PLACEHOLDER_ID), IdForm::Placeholder);
    }
}
