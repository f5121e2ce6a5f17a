//! Windows' access lists, which it has in place of modes.
//!
//! A new file inherits its folder's list. Outside the user's profile, that usually admits every user.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use windows_permissions::constants::{AccessRights, SeObjectType, SecurityInformation};
use windows_permissions::utilities::current_process_sid;
use windows_permissions::wrappers::SetSecurityInfo;
use windows_permissions::{LocalBox, SecurityDescriptor};

const FILE_SHARE_DELETE: u32 = 4;

/// A list, in SDDL, that inherits nothing and admits only this user, the system and administrators.
pub(crate) fn owner_only() -> io::Result<String> {
    let user = current_process_sid()?;
    Ok(format!("D:P(A;;FA;;;{user})(A;;FA;;;SY)(A;;FA;;;BA)"))
}

/// Creates a file that has that list, and opens it for writing.
pub(super) fn create_private(path: &Path) -> io::Result<File> {
    let descriptor: LocalBox<SecurityDescriptor> = owner_only()?.parse()?;
    let rights = AccessRights::GenericWrite | AccessRights::ReadControl | AccessRights::WriteDac;
    let mut file = OpenOptions::new()
        .write(true)
        .create_new(true)
        .access_mode(rights.bits())
        // Nobody may open it for reading while it has the inherited list. It can still be renamed.
        .share_mode(FILE_SHARE_DELETE)
        .open(path)?;
    let restricted = SetSecurityInfo(
        &mut file,
        SeObjectType::SE_FILE_OBJECT,
        SecurityInformation::Dacl | SecurityInformation::ProtectedDacl,
        None,
        None,
        descriptor.dacl(),
        None,
    );
    restricted.inspect_err(|_| _ = std::fs::remove_file(path))?;
    Ok(file)
}
