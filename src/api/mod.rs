//! Tencent's APIs: how each one's calls are read and signed, and its errors read and written.
//!
//! Each API is one variant of [`Api`] and one [`Protocol`], in a file or folder of its own. Code
//! outside this folder asks the protocol what it needs to know, and never which API it has.

mod ci;
mod cls;
mod cos;
mod speech;
mod v2;
mod v3;

mod authorised;
mod body_filter;
mod body_scan;
mod call;
mod caller_signature;
mod dialect;
mod nonce;
mod protocol;
pub(crate) mod reply;
mod rest;
mod rpc;
mod side_door;
mod target;

use std::ops::Deref;

use hyper::http::request::Parts as Head;

pub(crate) use authorised::{Authorised, RoutedCall, not_presignable};
pub(crate) use body_filter::BodyFilter;
pub(crate) use body_scan::BodyScan;
pub(crate) use call::Call;
pub(crate) use caller_signature::SignatureError;
pub(crate) use cos::{Lifetime, OwnersLink, bucket_host, is_regional};
pub(crate) use dialect::{Dialect, ErrorCode, ErrorReply, new_request_id};
pub(crate) use nonce::Nonces;
pub(crate) use protocol::{Protocol, Verified};
pub(crate) use rpc::allowance;
pub(crate) use side_door::SideDoor;
pub(crate) use target::{Confinement, Defaults, Signed, Stamp, Target};
pub(crate) use v3::{OwnCall, host_in_scope};

/// One of Tencent's APIs. It dereferences to its [`Protocol`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Api {
    V2,
    V3,
    Cos,
    Ci,
    Cls,
    Speech,
}

impl Deref for Api {
    type Target = dyn Protocol;

    fn deref(&self) -> &'static dyn Protocol {
        match self {
            Self::V2 => &v2::V2,
            Self::V3 => &v3::V3,
            Self::Cos => &cos::Cos,
            Self::Ci => &ci::Ci,
            Self::Cls => &cls::Cls,
            Self::Speech => &speech::Speech,
        }
    }
}

impl Api {
    pub const ALL: [Self; 6] = [
        Self::V2,
        Self::V3,
        Self::Cos,
        Self::Ci,
        Self::Cls,
        Self::Speech,
    ];

    /// The API that `host` serves, if it has one of Tencent's forms.
    pub fn of_host(host: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|api| api.serves(host))
    }

    /// The API to speak to any host, where its route names none.
    pub fn of_target(host: &str) -> Self {
        if v3::hosts::owns(host) {
            return Self::V3;
        }
        if cls::region(host).is_some() {
            return Self::Cls;
        }
        Self::of_host(host).unwrap_or(Self::V2)
    }

    /// The domains under which [`Self::of_host`] finds anything.
    pub fn all_domains() -> impl Iterator<Item = &'static str> {
        Self::ALL.into_iter().flat_map(|api| api.domains()).copied()
    }
}

/// Every SecretId that `head` shows, in any API's scheme.
pub(crate) fn secret_ids(head: &Head) -> impl Iterator<Item = &[u8]> {
    Api::ALL.into_iter().flat_map(|api| api.secret_ids(head))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_documented_form_has_its_api() {
        for (host, api) in [
            ("cvm.tencentcloudapi.com", Api::V3),
            ("hunyuan.ai.internal.tencentcloudapi.com", Api::V3),
            ("cmq-queue-gz.api.qcloud.com", Api::V2),
            ("cmq-gz.public.tencenttdmq.com", Api::V2),
            ("b-125.cos.ap-beijing.myqcloud.com", Api::Cos),
            ("b-125.cos.accelerate.myqcloud.com", Api::Cos),
            ("b-125.cos-internal.ap-beijing.tencentcos.cn", Api::Cos),
            ("cos.ap-beijing.myqcloud.com", Api::Cos),
            ("service.cos.myqcloud.com", Api::Cos),
            ("cvm.ap-beijing.tencentcloudapi.cn", Api::V3),
            ("cvm.tencentcloudapi.com.cn", Api::V3),
            ("file.ess.tencent.cn", Api::V3),
            ("b-125.cn-south-2.myqcloud.com", Api::Cos),
            ("b-125.sg.myqcloud.com", Api::Cos),
            ("100.cos-control.ap-beijing.myqcloud.com", Api::Cos),
            ("b-125.cluster-1.cos-cdc.ap-beijing.myqcloud.com", Api::Cos),
            ("b-125.ci.ap-beijing.myqcloud.com", Api::Ci),
            ("b-125.pic.ap-beijing.myqcloud.com", Api::Ci),
            ("125.ci.ap-beijing.myqcloud.com", Api::Ci),
            ("ci.ap-beijing.myqcloud.com", Api::Ci),
            ("ap-shanghai-fsi.cls.tencentcs.com", Api::Cls),
            ("ap-beijing.cls.tencentyun.com", Api::Cls),
            ("soe.cloud.tencent.com", Api::Speech),
        ] {
            assert_eq!(Api::of_host(host), Some(api), "{host}");
        }
    }

    #[test]
    fn customers_sites_and_lookalikes_have_none() {
        for host in [
            "b-125.file.myqcloud.com",
            "cos.file.myqcloud.com",
            "b-125.cos-website.ap-beijing.myqcloud.com",
            "x.b-125.cos.ap-beijing.myqcloud.com",
            "eviltencentcloudapi.com",
            "cvm.tencentcloudapi.com.example.org",
            "www.qcloud.com",
            "b-125.ci.file.myqcloud.com",
            "b-125.picsh.myqcloud.com",
            "www.cn-north.myqcloud.com",
            "ess.tencent.cn",
            "service-a-125.gz.apigw.tencentcs.com",
            "x.ap-beijing.cls.tencentcs.com",
            "console.cloud.tencent.com",
            "x.asr.cloud.tencent.com",
        ] {
            assert_eq!(Api::of_host(host), None, "{host}");
        }
    }
}
