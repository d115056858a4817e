//! One session: logging in, calls split by the server's limits, and closing it whatever happens.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use opcua::crypto::{
    SecurityPolicy, create_signature_data, legacy_encrypt_secret, random, verify_signature_data,
};
use opcua::types::{
    ActivateSessionRequest, AnonymousIdentityToken, ApplicationDescription, ApplicationType,
    ByteString, CloseSessionRequest, CreateSessionRequest, DataValue, ExtensionObject, Identifier,
    NodeId, ReadRequest, ReadValueId, SignatureData, StatusCode, TimestampsToReturn,
    UserNameIdentityToken, VariableId, Variant, WriteRequest, WriteValue,
};
use tokio_util::task::AbortOnDropHandle;
use tracing::debug;

use super::channel::{Channel, call, discover};
use super::explain::{Trouble, refused};
use super::keys::Keys;
use super::options::Options;
use super::subscription::subscribe;
use super::trust::Terms;
use crate::Error;

/// How long the session of a killed runner blocks one of the PLC's few.
const SESSION_TIMEOUT: Duration = Duration::from_secs(30);

/// What it takes to use a session, also from a new channel. A secret.
#[derive(Clone)]
struct Ticket {
    token: NodeId,
    nonce: ByteString,
}

/// The sessions that may still be open on the server, though their connection is gone.
#[derive(Clone, Default)]
pub(super) struct Orphans(Arc<Mutex<Vec<Ticket>>>);

impl Orphans {
    fn lock(&self) -> MutexGuard<'_, Vec<Ticket>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn forget(&self, ticket: &Ticket) {
        self.lock().retain(|orphan| orphan.token != ticket.token);
    }
}

/// All that a login needs.
struct Login<'a> {
    options: &'a Options,
    terms: Terms,
    /// Present on a signed channel.
    keys: Option<Keys>,
}

impl Login<'_> {
    async fn channel(&self) -> Result<Channel, Error> {
        Channel::open(self.options, self.keys.as_ref().map(|keys| (&self.terms, keys))).await
    }

    /// Lost connections would otherwise use up the PLC's sessions, one for each.
    async fn close_orphans(&self, orphans: &Orphans) -> Result<(), Error> {
        let tickets = orphans.lock().clone();
        for ticket in tickets {
            // After a restart, a token that is a mere counter may be another client's.
            let unique =
                matches!(ticket.token.identifier, Identifier::ByteString(_) | Identifier::Guid(_));
            if unique || self.keys.is_some() {
                let channel = self.channel().await?;
                match self.activate(&channel, &ticket).await {
                    Ok(_) => end(&channel, &ticket, orphans).await,
                    Err(_) => channel.close().await,
                }
            }
            orphans.forget(&ticket);
        }
        Ok(())
    }

    fn create_request(&self, channel: &Channel, nonce: &ByteString) -> CreateSessionRequest {
        let keys = self.keys.as_ref();
        CreateSessionRequest {
            request_header: channel.header(&NodeId::null()),
            client_description: ApplicationDescription {
                application_uri: keys.map_or("urn:scanbench", |keys| &keys.uri).into(),
                product_uri: "urn:scanbench".into(),
                application_name: "scanbench".into(),
                application_type: ApplicationType::Client,
                ..Default::default()
            },
            endpoint_url: self.options.address.url.as_str().into(),
            session_name: "scanbench".into(),
            client_nonce: nonce.clone(),
            client_certificate: keys
                .map(|keys| keys.certificate.as_byte_string())
                .unwrap_or_default(),
            requested_session_timeout: SESSION_TIMEOUT.as_millis() as f64,
            ..Default::default()
        }
    }

    /// The server must prove that it holds the key of the pinned certificate.
    fn verify(&self, signature: &SignatureData, nonce: &ByteString) -> Result<(), Error> {
        let Some((keys, server)) = self.keys.as_ref().zip(self.terms.certificate.as_ref()) else {
            return Ok(());
        };
        let policy = self.terms.policy;
        verify_signature_data(signature, policy, server, &keys.certificate, nonce.as_ref()).map_err(
            |_| {
                let help = "check that `address` is the PLC, and nothing stands in between";
                refused("the server's signature does not match its certificate", help)
            },
        )
    }

    /// Gives the nonce for the next activation.
    async fn activate(&self, channel: &Channel, ticket: &Ticket) -> Result<ByteString, Trouble> {
        let Terms { mode, policy, token, certificate } = &self.terms;
        let failed = |error: opcua::types::Error| Trouble::Status(error.status());
        let policy_id = token.policy_id.clone();
        let user_identity_token = match &self.options.login {
            None => ExtensionObject::from_message(AnonymousIdentityToken { policy_id }),
            Some((user, password)) => {
                let (nonce, password) = (ticket.nonce.as_ref(), password.expose());
                let sealed =
                    legacy_encrypt_secret(*policy, *mode, token, nonce, certificate, password)
                        .map_err(failed)?;
                ExtensionObject::from_message(UserNameIdentityToken {
                    policy_id,
                    user_name: user.as_str().into(),
                    password: sealed.secret,
                    encryption_algorithm: sealed.encryption_algorithm,
                })
            }
        };
        let client_signature = match self.keys.as_ref().zip(certificate.as_ref()) {
            None => SignatureData::null(),
            Some((keys, server)) => {
                create_signature_data(&keys.key, *policy, &server.as_byte_string(), &ticket.nonce)
                    .map_err(failed)?
            }
        };
        let request = ActivateSessionRequest {
            request_header: channel.header(&ticket.token),
            client_signature,
            user_identity_token,
            ..Default::default()
        };
        Ok(call!(channel, ActivateSession, request)?.server_nonce)
    }
}

pub(super) struct Session {
    channel: Arc<Channel>,
    ticket: Ticket,
    orphans: Orphans,
    /// Gone once the session is closed.
    keep_alive: Option<AbortOnDropHandle<()>>,
    subscription: Option<AbortOnDropHandle<()>>,
    max_read: usize,
    max_write: usize,
}

impl Session {
    pub(super) async fn open(options: &Options, orphans: &Orphans) -> Result<Self, Error> {
        let terms = Terms::agree(options, &discover(options).await?)?;
        let mut login = Login { options, terms, keys: None };
        if login.terms.policy != SecurityPolicy::None {
            let keys = tokio::task::spawn_blocking(Keys::load).await;
            login.keys =
                Some(keys.map_err(|_| Error::misuse("cannot make the client's key".into()))??);
        }
        login.close_orphans(orphans).await?;

        let (channel, nonce) = (Arc::new(login.channel().await?), random::byte_string(32));
        let created = call!(channel, CreateSession, login.create_request(&channel, &nonce))
            .map_err(|trouble| {
                trouble
                    .explain_with(login.keys.as_ref().map(Keys::certificate_path), "open a session")
            })?;
        let ticket = Ticket { token: created.authentication_token, nonce: created.server_nonce };
        let lifetime = Duration::from_millis(created.revised_session_timeout as u64);
        let keeper = tokio::spawn(keep_alive(channel.clone(), ticket.token.clone(), lifetime));
        let mut session = Self {
            channel,
            ticket,
            orphans: orphans.clone(),
            keep_alive: Some(AbortOnDropHandle::new(keeper)),
            subscription: None,
            max_read: options.max_nodes,
            max_write: options.max_nodes,
        };
        let begun = async {
            login.verify(&created.server_signature, &nonce)?;
            session.begin(&login).await
        };
        if let Err(error) = begun.await {
            session.close().await;
            return Err(error);
        }
        Ok(session)
    }

    async fn begin(&mut self, login: &Login<'_>) -> Result<(), Error> {
        let doing = match &login.options.login {
            Some((user, _)) => format!("log in as `{user}`"),
            None => "log in anonymously".into(),
        };
        let nonce = login.activate(&self.channel, &self.ticket).await;
        self.ticket.nonce = nonce.map_err(|trouble| {
            trouble.explain_with(login.keys.as_ref().map(Keys::certificate_path), &doing)
        })?;
        let limits = [
            VariableId::Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
            VariableId::Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
        ];
        let limits = self.read(&limits.map(|id| ReadValueId::new_value(id.into()))).await;
        let limits = limits.map_err(|trouble| trouble.explain("read the server's limits"))?;
        for (limit, stated) in [&mut self.max_read, &mut self.max_write].into_iter().zip(limits) {
            if let Some(Variant::UInt32(stated @ 1..)) = stated.value {
                *limit = (*limit).min(stated as usize);
            }
        }
        let Terms { mode, policy, .. } = &login.terms;
        debug!(?mode, %policy, self.max_read, self.max_write, "OPC UA session open");
        Ok(())
    }

    /// One result for each item. A call begins only when the one before it has been answered.
    pub(super) async fn read(&mut self, items: &[ReadValueId]) -> Result<Vec<DataValue>, Trouble> {
        let (channel, token) = (&self.channel, &self.ticket.token);
        in_batches(items, &mut self.max_read, |batch| read(channel, token, batch)).await
    }

    /// As [`Self::read`].
    pub(super) async fn write(&mut self, items: &[WriteValue]) -> Result<Vec<StatusCode>, Trouble> {
        let (channel, token) = (&self.channel, &self.ticket.token);
        in_batches(items, &mut self.max_write, |batch| async move {
            let request_header = channel.header(token);
            let request = WriteRequest { request_header, nodes_to_write: Some(batch) };
            Ok(call!(channel, Write, request)?.results.unwrap_or_default())
        })
        .await
    }

    pub(super) async fn subscribe(&mut self, ids: &[NodeId]) -> Result<(), Trouble> {
        let batches = ids.chunks(self.max_read);
        self.subscription = Some(subscribe(&self.channel, &self.ticket.token, batches).await?);
        Ok(())
    }

    /// The rest of the closing, the first time that this is called.
    fn closing(&mut self) -> Option<impl Future<Output = ()> + use<>> {
        drop((self.subscription.take(), self.keep_alive.take()?));
        self.orphans.lock().push(self.ticket.clone());
        let (channel, ticket, orphans) =
            (self.channel.clone(), self.ticket.clone(), self.orphans.clone());
        Some(async move { end(&channel, &ticket, &orphans).await })
    }

    pub(super) async fn close(&mut self) {
        if let Some(closing) = self.closing() {
            closing.await;
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let (Some(closing), Ok(runtime)) =
            (self.closing(), tokio::runtime::Handle::try_current())
        {
            runtime.spawn(closing);
        }
    }
}

async fn end(channel: &Channel, ticket: &Ticket, orphans: &Orphans) {
    let request_header = channel.header(&ticket.token);
    let request = CloseSessionRequest { request_header, delete_subscriptions: true };
    match call!(channel, CloseSession, request) {
        Ok(_) => orphans.forget(ticket),
        Err(trouble) => debug!(?trouble, "the OPC UA session may still be open"),
    }
    channel.close().await;
}

async fn read(
    channel: &Channel,
    token: &NodeId,
    items: Vec<ReadValueId>,
) -> Result<Vec<DataValue>, Trouble> {
    let request = ReadRequest {
        request_header: channel.header(token),
        // Never from a cache.
        max_age: 0.0,
        timestamps_to_return: TimestampsToReturn::Neither,
        nodes_to_read: Some(items),
    };
    Ok(call!(channel, Read, request)?.results.unwrap_or_default())
}

/// Keeps the session through a long pause, such as a slow reset. Trouble is left for the next
/// real call to meet.
async fn keep_alive(channel: Arc<Channel>, token: NodeId, lifetime: Duration) {
    let state = ReadValueId::new_value(VariableId::Server_ServerStatus_State.into());
    loop {
        tokio::time::sleep(lifetime.clamp(Duration::from_secs(1), SESSION_TIMEOUT) / 4).await;
        if !channel.take_used() {
            _ = read(&channel, &token, vec![state.clone()]).await;
        }
    }
}

/// Lowers `limit` for good where the server's real one is below the one that it states.
async fn in_batches<T: Clone, R, F: Future<Output = Result<Vec<R>, Trouble>>>(
    items: &[T],
    limit: &mut usize,
    call: impl Fn(Vec<T>) -> F,
) -> Result<Vec<R>, Trouble> {
    let mut results = Vec::with_capacity(items.len());
    while results.len() < items.len() {
        let rest = &items[results.len()..];
        let batch = &rest[..rest.len().min(*limit)];
        match call(batch.to_vec()).await {
            Ok(some) if some.len() == batch.len() => results.extend(some),
            Ok(_) => return Err(Trouble::Garbled),
            Err(Trouble::Status(StatusCode::BadTooManyOperations)) if batch.len() > 1 => {
                *limit = batch.len().div_ceil(2);
            }
            Err(trouble) => return Err(trouble),
        }
    }
    Ok(results)
}
