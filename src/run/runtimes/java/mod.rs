//! Java ignores proxy and CA variables, and takes both as system properties.

mod keystore;

use std::ffi::OsString;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use crate::run::environment::Environment;
use crate::run::setup::Setup;

/// Every JVM reads the first. Each wins over those before it.
const OPTION_VARIABLES: [&str; 3] = ["JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"];
/// The password of a JDK's own trust store, which programs often name out of habit.
const USUAL_PASSWORD: &str = "changeit";

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let store = setup.folder().join("roots.jks");
    write_trust_store(&store, setup)?;
    let host = setup.proxy.ip();
    let port = setup.proxy.port();
    let options = format!(
        "-Dhttp.proxyHost={host} -Dhttp.proxyPort={port} \
         -Dhttps.proxyHost={host} -Dhttps.proxyPort={port} \
         -Dhttp.nonProxyHosts=localhost|127.*|[::1]|0.0.0.0 \
         -Djavax.net.ssl.trustStoreType=JKS -Djavax.net.ssl.trustStore={}",
        quoted(&store)
    );
    for name in OPTION_VARIABLES {
        let mut all = match setup.environment.get(name) {
            Some(own) => OsString::from_iter([own, " ".into()]),
            None if name == OPTION_VARIABLES[0] => OsString::new(),
            None => continue,
        };
        all.push(&options);
        setup.environment.set(name, all);
    }
    Ok(())
}

/// Scripts that expand these variables themselves keep quotes, so a path has them only if it must.
fn quoted(path: &Path) -> String {
    let path = path.display().to_string();
    if path.contains([' ', '\'']) {
        format!("\"{path}\"")
    } else {
        path
    }
}

/// Our CA, and all that the user's Java trusts now.
fn write_trust_store(path: &Path, setup: &Setup) -> io::Result<()> {
    let environment = &setup.environment;
    let password = own_property(environment, "javax.net.ssl.trustStorePassword");
    let password = password.as_deref().unwrap_or(USUAL_PASSWORD);
    let jdk = jdk_home(environment);
    let named = own_property(environment, "javax.net.ssl.trustStore").map(PathBuf::from);

    let in_use = named.clone().or_else(|| default_store(jdk.as_deref()?));
    let content = in_use.and_then(|store| fs::read(store).ok());
    let mut roots = keystore::certificates(content.as_deref().unwrap_or_default());
    if let Some(store) = named.filter(|store| roots.is_empty() && store.is_file()) {
        roots = decrypt(&store, password, jdk.as_deref(), environment);
    }
    if roots.is_empty() {
        roots = from_pem(&setup.roots.pem);
    }
    roots.extend(from_pem(setup.ca_pem.as_bytes()));
    keystore::write(path, &roots, password)
}

/// Writes a copy of a JDK's own `store` that has the certificates in `pem` too.
#[cfg(target_os = "linux")]
pub(in crate::run) fn write_store_with(path: &Path, store: &[u8], pem: &[u8]) -> io::Result<()> {
    let mut roots = keystore::certificates(store);
    roots.extend(from_pem(pem));
    keystore::write(path, &roots, USUAL_PASSWORD)
}

/// The last value that the user's options give to a system property.
fn own_property(environment: &Environment, name: &str) -> Option<String> {
    let prefix = format!("-D{name}=");
    let variables = OPTION_VARIABLES.iter();
    let options = variables.filter_map(|variable| environment.get(variable));
    let words = options.flat_map(|options| words(&options.to_string_lossy()));
    let mut values = words.filter_map(|word| Some(word.strip_prefix(&prefix)?.to_owned()));
    values.next_back()
}

/// Splits as a JVM does: at white space outside quotes, with no escapes.
fn words(options: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word = String::new();
    let mut open_quote = None;
    for character in options.chars() {
        match open_quote {
            Some(quote) if quote == character => open_quote = None,
            None if matches!(character, '"' | '\'') => open_quote = Some(character),
            None if character.is_whitespace() => words.push(std::mem::take(&mut word)),
            _ => word.push(character),
        }
    }
    words.push(word);
    words
}

fn jdk_home(environment: &Environment) -> Option<PathBuf> {
    environment.path("JAVA_HOME").or_else(|| {
        let java = environment.program("java")?;
        Some(java.parent()?.parent()?.to_owned())
    })
}

fn default_store(jdk: &Path) -> Option<PathBuf> {
    let stores = [
        "lib/security/jssecacerts",
        "lib/security/cacerts",
        "jre/lib/security/jssecacerts",
        "jre/lib/security/cacerts",
    ];
    let mut stores = stores.into_iter().map(|store| jdk.join(store));
    stores.find(|store| store.is_file())
}

/// Has keytool open a PKCS #12 store with a password. Only a user who names one waits for that.
fn decrypt(
    store: &Path,
    password: &str,
    jdk: Option<&Path>,
    environment: &Environment,
) -> Vec<CertificateDer<'static>> {
    let Some(jdk) = jdk else {
        return Vec::new();
    };
    let mut keytool = Command::new(jdk.join("bin").join("keytool"));
    keytool.args(["-list", "-rfc", "-storepass:env", "PASSWORD", "-keystore"]);
    keytool.arg(store).stdin(Stdio::null());
    environment.apply_to(&mut keytool);
    keytool.env("PASSWORD", password);
    for name in OPTION_VARIABLES {
        keytool.env_remove(name);
    }
    match keytool.output() {
        Ok(listed) if listed.status.success() => from_pem(&listed.stdout),
        _ => {
            tracing::warn!(
                "keytool cannot open {}, so Java will not trust its CAs; \
                 give javax.net.ssl.trustStorePassword beside it",
                store.display()
            );
            Vec::new()
        }
    }
}

fn from_pem(pem: &[u8]) -> Vec<CertificateDer<'static>> {
    let certificates = CertificateDer::pem_slice_iter(pem).flatten();
    // Java refuses a whole store for one entry that is no certificate.
    certificates.filter(keystore::is_certificate).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_option_gives_a_property_without_its_quotes() {
        let mut environment = Environment::default();
        environment.set("JAVA_TOOL_OPTIONS", "-Da=1 \"-Db=x y\"  -Dab=2");
        environment.set("_JAVA_OPTIONS", r"-Da='C:\my roots'");
        environment.remove("JDK_JAVA_OPTIONS");
        let read = |name| own_property(&environment, name);
        assert_eq!(read("a").as_deref(), Some(r"C:\my roots"));
        assert_eq!(read("b").as_deref(), Some("x y"));
        assert_eq!(read("c"), None);
    }
}
