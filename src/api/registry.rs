//! The list of APIs, and the questions that are put to each in turn.

use std::ops::Deref;
use std::sync::Arc;

use bytes::Bytes;
use hyper::http::request::Parts as Head;

use super::common::body_scan::BodyScan;
use super::common::call::Call;
use super::common::dialect::{Dialect, Evidence};
use super::common::host::{Api, ServiceHost};
use super::common::protocol::Protocol;
use super::{ci, cls, cos, speech, v2, v3};
use crate::base::error::Error;
use crate::base::host::Host;

impl Deref for Api {
    type Target = Protocol;

    fn deref(&self) -> &'static Protocol {
        match self {
            Self::V2 => &v2::PROTOCOL,
            Self::V3 => &v3::PROTOCOL,
            Self::Cos => &cos::PROTOCOL,
            Self::Ci => &ci::PROTOCOL,
            Self::Cls => &cls::PROTOCOL,
            Self::Speech => &speech::PROTOCOL,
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

    /// The domains that hold all of Tencent's hosts.
    pub fn all_domains() -> impl Iterator<Item = &'static str> {
        Self::ALL.into_iter().flat_map(|api| api.domains).copied()
    }

    /// The API that a request seems to be meant for.
    pub fn guess(head: &Head, body: &BodyScan) -> Self {
        let request = Evidence { head, body };
        // The first, API 2.0, recognises anything, so it is asked last.
        let found = Self::ALL
            .into_iter()
            .rfind(|api| (api.recognises)(&request));
        found.unwrap_or(Self::V2)
    }

    /// `body` is the whole body, unless it streams.
    pub fn read_call(
        self,
        head: Arc<Head>,
        body: Bytes,
        max_parameters: usize,
    ) -> Result<Call, Error> {
        let format = (self.read)(head.clone(), body, max_parameters)?;
        Ok(Call {
            api: self,
            head,
            handling: format.handling(),
            format,
        })
    }
}

impl Call {
    pub fn streams_body(&self) -> bool {
        (self.api.streams_body)(&self.head)
    }
}

impl ServiceHost {
    /// A host that is not Tencent's is taken to speak API 2.0.
    pub fn parse(host: &Host) -> Self {
        let parsed = Api::ALL.iter().find_map(|api| (api.parse_host)(host));
        parsed.unwrap_or_else(|| Self::parse_as(Api::V2, host))
    }

    /// For a host that is to speak `api`, whatever its form.
    pub fn parse_as(api: Api, host: &Host) -> Self {
        (api.parse_host)(host).unwrap_or_else(|| Self {
            is_standard: false,
            ..Self::new(api, host, api.service.unwrap_or(host.first_label()))
        })
    }
}

impl Dialect {
    /// For a caller that has shown nothing.
    pub const UNKNOWN: Self = Self::with_status(v2::write_error);

    /// `api` is that of the route or host, if there is one.
    pub fn of(head: &Head, body: &BodyScan, api: Option<Api>) -> Self {
        let api = api.unwrap_or_else(|| Api::guess(head, body));
        (api.dialect)(&Evidence { head, body })
    }
}

/// Every SecretId that `head` shows, in any API's scheme.
pub(crate) fn secret_ids(head: &Head) -> impl Iterator<Item = &[u8]> {
    Api::ALL.into_iter().flat_map(|api| (api.secret_ids)(head))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn standard_api(name: &str) -> Option<Api> {
        let host = ServiceHost::parse(&Host::parse(name).unwrap());
        host.is_standard.then_some(host.api)
    }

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
            assert_eq!(standard_api(host), Some(api), "{host}");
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
            assert_eq!(standard_api(host), None, "{host}");
        }
    }
}
