//! Learning from Tencent's refusals, and mending the ones that another try can mend.

use std::time::Duration;

use hyper::{Method, StatusCode};

use super::Attempts;
use super::sent::Sent;
use crate::api::reply::{Reading, Reason};
use crate::caller::signer::Signer;
use crate::reply::PeekedReply;
use crate::telemetry::Retry;

/// Each wait is between half of this and all of it: under four seconds in all.
const THROTTLED_WAITS: [Duration; 3] = [
    Duration::from_millis(500),
    Duration::from_secs(1),
    Duration::from_secs(2),
];

impl Attempts<'_> {
    /// Returns a cause if the call should now be sent again.
    pub(super) async fn heal(&mut self, reply: &PeekedReply, sent: &Sent) -> Option<Retry> {
        // We cannot mend a signature that is not ours.
        if self.signer != Signer::Us {
            return None;
        }
        let cause = match self.reason(reply) {
            Some(Reason::Clock) => self.learn_time(reply, sent)?,
            Some(Reason::Throttled) if self.can_repeat => Box::pin(self.back_off()).await?,
            Some(
                reason @ (Reason::KeyRejected | Reason::TokenRejected | Reason::SignatureRejected),
            ) => Box::pin(self.change_key(reason, sent)).await?,
            Some(Reason::NotAuthorised | Reason::Throttled) | None => {
                self.note_acceptance(reply);
                return None;
            }
        };
        self.can_repeat.then_some(cause)
    }

    /// Whether COS has refused a link as it came, so that we now sign it ourselves.
    pub(super) fn gives_up_link(&mut self, reply: &PeekedReply) -> bool {
        // A token that has expired is a 400.
        let is_refused = matches!(reply.head.status.as_u16(), 400 | 401 | 403);
        let gives_up = self.signer == Signer::LinkThenUs && is_refused && self.can_repeat;
        if gives_up {
            self.signer = Signer::Us;
            let caller_ids = &self.shared.caller_ids;
            caller_ids.link_is_replaced(&self.plan, &self.snapshot.keyring);
        }
        gives_up
    }

    fn reason(&self, reply: &PeekedReply) -> Option<Reason> {
        // The refusal of a HEAD has no body, so only its Date can show that the clock was the cause.
        let is_head = self.plan.call.call().head.method == Method::HEAD;
        match reply.reading.error() {
            Some(error) => error.reason,
            None => {
                (is_head && reply.head.status == StatusCode::FORBIDDEN).then_some(Reason::Clock)
            }
        }
    }

    fn learn_time(&self, reply: &PeekedReply, sent: &Sent) -> Option<Retry> {
        let clock = &self.snapshot.network.clock;
        let is_confirmed = clock.learn(&self.plan.endpoint, &reply.head.headers, sent.clock_offset);
        (is_confirmed && self.spent(Retry::Clock) == 0).then_some(Retry::Clock)
    }

    async fn back_off(&self) -> Option<Retry> {
        let wait = THROTTLED_WAITS.get(self.spent(Retry::Throttled))?;
        tokio::time::sleep(wait.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        Some(Retry::Throttled)
    }

    /// Renews the rejected key if it can be, or else moves on to another credential.
    async fn change_key(&mut self, reason: Reason, sent: &Sent) -> Option<Retry> {
        // Tencent reports an oversized call as a bad signature, so the key is not to blame.
        if sent.oversize.is_some() {
            return None;
        }
        let key = sent.key.as_ref()?;
        let network = &self.snapshot.network;
        let credential = self.choice.credential();
        if self.spent(Retry::Renewal) == 0 && credential.replace(key, network).await {
            return Some(Retry::Renewal);
        }
        if reason != Reason::KeyRejected {
            return None;
        }
        let has_another =
            self.choice.fall_back(self.can_repeat, &network.clock) || self.follow_reload();
        has_another.then_some(Retry::Fallback)
    }

    /// A key may have been added, and the old one disabled, while this call was on its way.
    fn follow_reload(&mut self) -> bool {
        let now = self.shared.snapshot.load();
        if self.has_followed_reload || std::ptr::eq(&**now, self.snapshot) {
            return false;
        }
        self.has_followed_reload = true;
        let name = &self.plan.route.credentials.first().name;
        let mut chains = now.keyring.routes.iter().map(|route| &route.credentials);
        let Some(chain) = chains.find(|chain| chain.first().name == *name) else {
            return false;
        };
        self.choice = chain.choose(self.can_repeat, &now.network.clock);
        true
    }

    /// A bare 403, a gateway's 502 or a body that has not come says nothing about the key.
    fn note_acceptance(&self, reply: &PeekedReply) {
        let is_accepted = match &reply.reading {
            Reading::NoError => reply.head.status.is_success(),
            Reading::Error(error) => error.proves_key && !reply.head.status.is_server_error(),
            Reading::Unfinished => false,
        };
        if is_accepted && !self.plan.call.call().handling.is_keyless {
            self.choice.accepted(&self.snapshot.network.clock);
        }
    }
}
