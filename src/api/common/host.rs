//! A host's name, parsed once into what it stands for.

use std::sync::Arc;

use crate::base::host::Host;
use crate::policy::{Nature, Operation};

/// One of Tencent's APIs. It dereferences to its `Protocol`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Api {
    V2,
    V3,
    Cos,
    Ci,
    Cls,
    Speech,
}

/// A host, and what its name says.
#[derive(Debug)]
pub(crate) struct ServiceHost {
    pub host: Host,
    pub api: Api,
    pub service: Arc<str>,
    /// Where its calls run. In API 3.0 a host's region only picks the way in, so it is not kept.
    pub region: Option<Arc<str>>,
    pub bucket: Option<Arc<str>>,
    /// The service, bucket, account or region that it stands for. All of a host's aliases have the
    /// same API and subject, so a rule cannot be avoided by using another name.
    pub subject: Arc<str>,
    /// Whether it has one of Tencent's documented forms. Only then can a `*` or an alias take it.
    pub is_standard: bool,
    /// Whether its paths start with a bucket, as at a region's COS host.
    pub is_path_style: bool,
    /// Whether its calls are jobs, which can reach any bucket, whichever one the host names.
    pub is_for_jobs: bool,
    /// The name by which routes usually know what it serves, if that is another than its own.
    pub usual_name: Option<String>,
}

impl ServiceHost {
    /// A host in a documented form, which stands for its whole service.
    pub(in crate::api) fn new(api: Api, host: &Host, service: &str) -> Self {
        let service = Arc::<str>::from(service);
        Self {
            host: host.clone(),
            api,
            subject: service.clone(),
            service,
            region: None,
            bucket: None,
            is_standard: true,
            is_path_style: false,
            is_for_jobs: false,
            usual_name: None,
        }
    }

    /// Narrows it to a region, and then to the bucket or account in its first label, if it has one.
    pub(in crate::api) fn narrowed(self, region: &str, owner: Option<&str>) -> Self {
        let region = Arc::<str>::from(region);
        let subject = owner.map_or_else(|| region.clone(), Arc::from);
        Self {
            bucket: owner.is_some_and(is_bucket).then(|| subject.clone()),
            region: Some(region),
            subject,
            ..self
        }
    }

    pub fn name(&self) -> &str {
        self.host.name()
    }

    /// An operation whose region and bucket are this host's.
    pub(in crate::api) fn operation(&self, action: &str, nature: Nature) -> Operation {
        Operation {
            region: self.region.clone(),
            bucket: self.bucket.clone(),
            is_job: self.is_for_jobs,
            ..Operation::new(self.service.clone(), action.into(), nature)
        }
    }
}

/// The usual host of one of API 3.0's services.
pub(in crate::api) fn api_3_host(service: &str) -> String {
    [service, ".tencentcloudapi.com"].concat()
}

/// The part of `name` before the first of `domains` that holds it.
pub(in crate::api) fn labels_before<'a>(name: &'a str, domains: &[&str]) -> Option<&'a str> {
    let mut domains = domains.iter();
    domains.find_map(|domain| name.strip_suffix(domain)?.strip_suffix('.'))
}

/// `ap-beijing`, `eu-frankfurt` and the like.
pub(in crate::api) fn is_region(label: &str) -> bool {
    label
        .split_once('-')
        .is_some_and(|(area, _)| area.len() == 2)
}

/// `NAME-APPID`
pub(crate) fn is_bucket(label: &str) -> bool {
    label
        .rsplit_once('-')
        .is_some_and(|(_, app_id)| is_number(app_id))
}

/// An APPID or an account's number.
pub(in crate::api) fn is_number(label: &str) -> bool {
    label.parse::<u64>().is_ok()
}
